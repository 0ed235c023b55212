import { quoted } from '../../base/text.js';
import { unescaped } from './plain-outline.js';
import { TextReader } from './text-reader.js';
import { checkExpansion, FilledDict, type PlistDict, type PlistValue } from './value.js';

interface Tag {
  name: string;
  kind: 'open' | 'close' | 'empty';
  offset: number;
  id?: string;
  idref?: string;
}

const TAG_NAME = /<(\/?)([A-Za-z][\w:-]*)/y;
const ATTRIBUTE = /\s+([\w:-]+)\s*=\s*(?:"([^"<]*)"|'([^'<]*)')/y;
const TAG_END = /(\s*)(\/?)>/y;
const PLAIN_TAG = /[ \t\n]*<(\/?)([a-z]+)(\/?)>/y;

const CLASSIC_ENTITIES = new Map([
  ['lt', '<'],
  ['gt', '>'],
  ['amp', '&'],
]);
const OTHER_ENTITIES = new Map([
  ['quot', '"'],
  ['apos', "'"],
]);

/** Reads XML plists, and IOKit's dialect of them: no wrapper, `<set>`, ID and IDREF. */
export class XmlReader extends TextReader {
  readonly #byId = new Map<string, { value: PlistValue; size: number }>();
  #referencedSize = 0;

  protected readRoot(): PlistValue {
    const first = this.#nextTag();
    const wrapped = first.name === 'plist' && first.kind === 'open';
    // Like Apple's parser, this stops after the root object, whatever follows it.
    return this.#readValue(wrapped ? this.#nextTag() : first, 0);
  }

  #readValue(tag: Tag, depth: number): PlistValue {
    if (tag.kind === 'close') this.fail(`found </${tag.name}> where a value belongs`, tag.offset);
    if (tag.idref !== undefined) return this.#follow(tag, tag.idref);
    const referencedBefore = this.#referencedSize;
    const value = this.#readElement(tag, depth);
    if (tag.id !== undefined) {
      this.#byId.set(tag.id, { value, size: this.at - tag.offset + this.#referencedSize - referencedBefore });
    }
    return value;
  }

  #follow(tag: Tag, id: string): PlistValue {
    const target = this.#byId.get(id) ?? this.fail(`IDREF ${quoted(id)} names no earlier value`, tag.offset);
    this.#readText(tag);
    this.#referencedSize += target.size;
    checkExpansion(this.#referencedSize);
    return target.value;
  }

  #readElement(tag: Tag, depth: number): PlistValue {
    switch (tag.name) {
      case 'dict':
        return this.#readDict(tag, this.enter(depth));
      case 'array':
      case 'set':
        return this.#readArray(tag, this.enter(depth));
      case 'string':
        return this.#readText(tag);
      case 'integer':
        return this.#readInteger(tag);
      case 'data':
        return this.#readData(tag);
      case 'true':
      case 'false':
        if (tag.kind === 'open') this.noteUnportable(`<${tag.name}></${tag.name}>`, tag.offset);
        if (this.#readText(tag).trim() !== '') this.fail(`<${tag.name}> must be empty`, tag.offset);
        return tag.name === 'true';
      case 'real':
      case 'date':
        return this.#readRealOrDate(tag);
      default:
        return this.fail(`found <${tag.name}> where a value belongs`, tag.offset);
    }
  }

  #readDict(open: Tag, depth: number): PlistDict {
    const dict = new FilledDict(this.lines);
    while (open.kind === 'open') {
      const tag = this.#nextTag();
      if (this.#closes(tag, open)) break;
      if (tag.name !== 'key') this.fail(`found <${tag.name}> where a <key> belongs`, tag.offset);
      if (tag.kind === 'empty') this.noteUnportable('<key/>', tag.offset);
      this.put(dict, this.#readText(tag), this.#readValue(this.#nextTag(), depth), tag.offset);
    }
    return dict;
  }

  #readArray(open: Tag, depth: number): PlistValue[] {
    const items: PlistValue[] = [];
    while (open.kind === 'open') {
      const tag = this.#nextTag();
      if (this.#closes(tag, open)) break;
      items.push(this.#readValue(tag, depth));
    }
    return items;
  }

  #readInteger(tag: Tag): bigint {
    const text = this.#readText(tag);
    if (text === '') return 0n;
    const [, sign, digits] = /^([-+]?)(\d{1,40}|0x[\da-f]{1,40})$/i.exec(text.trim()) ?? [];
    if (!digits) this.fail(`${quoted(text)} is not an integer`, tag.offset);
    if (/[A-FX]/.test(digits)) this.noteUnportable('upper-case hex in <integer>', tag.offset);
    if (text !== text.trim() || sign === '+') this.noteUnportable('a space or plus sign in <integer>', tag.offset);
    const value = sign === '-' ? -BigInt(digits) : BigInt(digits);
    if (value < -(2n ** 63n) || value >= 2n ** 64n) this.fail(`${text.trim()} does not fit in 64 bits`, tag.offset);
    return value;
  }

  #readData(tag: Tag): Uint8Array {
    const text = this.#readText(tag);
    if (/[^\w+/=\s-]/.test(text)) this.fail('<data> holds something other than Base64', tag.offset);
    return Buffer.from(text, 'base64');
  }

  #readRealOrDate(tag: Tag): number | Date {
    this.noteUnportable(`<${tag.name}>`, tag.offset);
    const text = this.#readText(tag).trim();
    if (tag.name === 'real' && /^nan$/i.test(text)) return Number.NaN;
    const value = tag.name === 'date' ? new Date(text) : Number(text.replace(/inf(inity)?$/i, 'Infinity'));
    if (text === '' || Number.isNaN(Number(value))) this.fail(`${quoted(text)} is not a ${tag.name}`, tag.offset);
    return value;
  }

  #readText(open: Tag): string {
    let result = '';
    while (open.kind === 'open') {
      const end = this.text.indexOf('<', this.at);
      if (end < 0) this.fail(`the file ends inside <${open.name}>`, this.text.length);
      result += this.#unescape(this.text.slice(this.at, end));
      this.at = end;
      if (this.text.startsWith('<![CDATA[', end)) {
        this.noteUnportable('CDATA');
        this.at += '<![CDATA['.length;
        result += this.takeUntil(']]>', 'CDATA');
      } else if (this.text.startsWith('<!--', end)) {
        this.noteUnportable('a comment inside a value');
        this.#skipComment();
      } else if (this.#closes(this.#nextTag(), open)) break;
      else this.fail(`<${open.name}> is not closed`, open.offset);
    }
    return result.includes('\r') ? result.replace(/\r\n?/g, '\n') : result;
  }

  #unescape(text: string): string {
    if (!/&(?!lt;|gt;|amp;)/.test(text)) return unescaped(text);
    return text.replace(/&(?:(#?\w+);)?/g, (entity, name: string | undefined, index: number) => {
      const offset = this.at + index;
      if (name === undefined) this.fail('a bare & must be written &amp;', offset);
      const classic = CLASSIC_ENTITIES.get(name);
      if (classic) return classic;
      this.noteUnportable('an entity other than &lt;, &gt; and &amp;', offset);
      const code = /^#(\d+|x[\da-f]+)$/i.test(name) ? Number(`0${name.slice(1)}`) : Number.NaN;
      if (code <= 0x10ffff) return String.fromCodePoint(code);
      return OTHER_ENTITIES.get(name) ?? this.fail(`the entity ${quoted(entity)} is not one of XML's own`, offset);
    });
  }

  #closes(tag: Tag, open: Tag): boolean {
    if (tag.kind !== 'close') return false;
    if (tag.name === open.name) return true;
    return this.fail(`</${tag.name}> closes the <${open.name}> of line ${this.lines.at(open.offset)}`, tag.offset);
  }

  #nextTag(): Tag {
    const start = this.at;
    const plain = this.take(PLAIN_TAG);
    if (plain) {
      const kind = plain[1] ? 'close' : plain[3] ? 'empty' : 'open';
      return { name: plain[2] as string, kind, offset: this.text.indexOf('<', start) };
    }
    this.#skipToTag();
    const offset = this.at;
    const [, slash, name] = this.take(TAG_NAME) ?? [];
    if (!name) this.#unexpected();
    const tag: Tag = { name, kind: slash ? 'close' : 'open', offset };
    for (let attribute = this.take(ATTRIBUTE); attribute; attribute = this.take(ATTRIBUTE)) {
      if (attribute[3] !== undefined) this.noteUnportable('a single-quoted attribute');
      if (attribute[1] === 'ID') tag.id = attribute[2] ?? attribute[3];
      if (attribute[1] === 'IDREF') tag.idref = attribute[2] ?? attribute[3];
    }
    const end = this.take(TAG_END) ?? this.#unexpected();
    if (end[2] && !slash) tag.kind = 'empty';
    if (end[1] && end[2]) this.noteUnportable(`a space before /> as in <${name} />`, offset);
    return tag;
  }

  #skipToTag(): void {
    for (;;) {
      this.take(/[ \t\n]*/y);
      if (this.take(/\r/y)) this.noteUnportable('CR or CRLF line endings', this.at - 1);
      else if (this.text.startsWith('<!--', this.at)) this.#skipComment();
      else if (this.take(/<\?/y)) this.takeUntil('?>', 'the XML declaration');
      else if (this.take(/<!DOCTYPE[^>[]*/iy)) this.#skipDoctype();
      else return;
    }
  }

  #skipDoctype(): void {
    // Entities declared here are never expanded: a use of one is an error.
    if (this.take(/\[/y)) this.takeUntil(']', 'the DOCTYPE');
    this.takeUntil('>', 'the DOCTYPE');
  }

  #skipComment(): void {
    const offset = this.at;
    this.at += '<!--'.length;
    if (/--|-$/.test(this.takeUntil('-->', 'a comment'))) this.noteUnportable('-- inside a comment', offset);
  }

  #unexpected(): never {
    if (!this.text.includes('>', this.at)) this.fail('the file ends before the plist does', this.text.length);
    return this.fail(
      `found ${quoted(this.text.slice(this.at, this.at + 20).split(/[\r\n]/)[0] ?? '')} where a tag belongs`,
    );
  }
}
