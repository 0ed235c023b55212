import { asBuffer } from '../../base/bytes/view.js';
import { FormatError } from '../../base/errors.js';
import { endOfPlainArray } from './plain-array.js';
import type { Oddity, PlistValue } from './value.js';
import { FilledDict, Lines } from './value.js';

/** An element, with its place in the file, in bytes. */
export interface XmlNode {
  name: string;
  /** Trimmed, and with its entities as they were written. */
  text: string;
  children: XmlNode[];
  start: number;
  /** Just after the opening tag. */
  contentStart: number;
  end: number;
}

export interface OpenCoreXml {
  root: XmlNode;
  /** The file, one character to a byte. */
  source: string;
  lines: Lines;
  /** Forms that OpenCore passes on, and that the kernel's own parser refuses. */
  refusedByKernel: Oddity[];
}

const DEEPEST = 32;
const TAG = /<(\/?)([^\s<>/]+)[^<>]*>/y;
/** Nearly every element has this shape, which one match reads far faster than tag by tag. */
const PLAIN = /<(key|string|integer|data)>([ \t\r\n]*)([!-%'-;=-~][ -%'-;=-~\t\r\n]*)<\/\1>/y;
const BLANKS = /[ \t\r\n]*/y;

/**
 * Reads a plist as OpenCore does. No message quotes the file, which may hold serial numbers.
 * With `skipsTables`, an array that is plainly sound may come back empty.
 */
export function readOpenCoreXml(bytes: Uint8Array, { skipsTables = false } = {}): OpenCoreXml {
  const source = asBuffer(bytes).toString('latin1');
  const form = otherForm(source);
  if (form) throw new FormatError(`it ${form}`, 1);
  return new Reader(source, skipsTables).read();
}

function otherForm(source: string): string | undefined {
  if (source.startsWith('bplist')) return 'is a binary plist';
  if (source.startsWith('\xef\xbb\xbf')) return 'begins with a byte-order mark';
  if (/^(\xff\xfe|\xfe\xff|.?\0)/s.test(source)) return 'is in UTF-16 or UTF-32';
  if (source.startsWith('version http')) return 'is a Git LFS pointer, not the file itself';
  if (source.trim() === '') return 'is empty';
  return source.trimStart().startsWith('<') ? undefined : 'is not XML';
}

class Reader {
  #at = 0;
  readonly #lines: Lines;
  readonly #refused = new Map<string, number>();

  constructor(
    private readonly source: string,
    private readonly skipsTables: boolean,
  ) {
    this.#lines = new Lines(source);
  }

  read(): OpenCoreXml {
    this.#skipMarkup();
    const plist = this.#readNode(0);
    const [root] = plist.children;
    if (plist.name !== 'plist' || plist.children.length !== 1)
      this.#fail('it has no <plist> with one value at its top', plist.start);
    if (root?.name !== 'dict') this.#fail('its top level is no dictionary', plist.start);
    if (root.children.length % 2) this.#fail('its top dictionary has a key without a value', root.start);
    const refusedByKernel = Array.from(this.#refused, ([what, offset]) => ({ what, line: this.#lines.at(offset) }));
    return { root, source: this.source, lines: this.#lines, refusedByKernel };
  }

  #readNode(depth: number): XmlNode {
    const start = this.#at;
    PLAIN.lastIndex = start;
    const plain = depth <= DEEPEST && PLAIN.exec(this.source);
    if (plain) {
      const name = plain[1] as string;
      this.#at = PLAIN.lastIndex;
      return {
        name,
        text: (plain[3] as string).trimEnd(),
        children: [],
        start,
        contentStart: start + name.length + 2,
        end: this.#at,
      };
    }
    const [tag, slash, name = ''] = this.#readTag();
    if (slash) this.#fail('a closing tag stands where a value belongs', start);
    if (depth > DEEPEST) this.#fail(`it nests deeper than ${DEEPEST} levels`, start);
    const node: XmlNode = { name, text: '', children: [], start, contentStart: this.#at, end: this.#at };
    if (name === 'real' || name === 'date') this.#note(`<${name}>`, start);
    if (/^<(true|false)\s+\/>$/.test(tag)) this.#note(`<${name} />`, start);
    if (tag.endsWith('/>')) return node;
    const end = this.skipsTables && name === 'array' && depth + 2 <= DEEPEST && endOfPlainArray(this.source, this.#at);
    if (end) {
      this.#at = end;
      return { ...node, end };
    }
    this.#skipMarkup();
    if (this.source[this.#at] !== '<') this.#readText(node);
    else
      for (; !this.source.startsWith('</', this.#at); this.#skipMarkup()) node.children.push(this.#readNode(depth + 1));
    const closing = this.#at;
    const [, isClosing, closed] = this.#readTag();
    if (!isClosing || closed !== name)
      this.#fail(`the element of line ${this.#lines.at(start)} is not closed`, closing);
    node.end = this.#at;
    return node;
  }

  #readText(node: XmlNode): void {
    const end = this.source.indexOf('<', this.#at);
    if (end < 0) this.#fail('it is cut short', this.source.length);
    const isBesideMarkup =
      this.source.startsWith('<!', end) || this.source.slice(node.contentStart, this.#at).includes('<');
    if (['dict', 'array', 'plist'].includes(node.name)) this.#fail('it has text between elements');
    if (isBesideMarkup) this.#fail('it has a comment or CDATA next to text');
    const text = this.source.slice(this.#at, end);
    if (text.includes('&') && /&(?!lt;|gt;|amp;)/.test(text))
      this.#note('a bare &, or an entity other than &lt;, &gt; and &amp;', this.#at);
    node.text = (/[\x80-\xff]/.test(text) ? Buffer.from(text, 'latin1').toString() : text).trimEnd();
    this.#at = end;
  }

  #readTag(): RegExpExecArray {
    TAG.lastIndex = this.#at;
    const tag = TAG.exec(this.source);
    if (!tag) this.#fail(this.source.includes('>', this.#at) ? 'it has text between elements' : 'it is cut short');
    this.#at = TAG.lastIndex;
    return tag;
  }

  /** Blanks, declarations, comments and CDATA, all of which OpenCore drops. */
  #skipMarkup(): void {
    for (;;) {
      BLANKS.lastIndex = this.#at;
      BLANKS.test(this.source);
      this.#at = BLANKS.lastIndex;
      const second = this.source[this.#at + 1];
      if (this.source[this.#at] !== '<' || (second !== '!' && second !== '?')) return;
      const closer = this.source.startsWith('<!--', this.#at)
        ? '-->'
        : this.source.startsWith('<![CDATA[', this.#at)
          ? ']]>'
          : '>';
      const end = this.source.indexOf(closer, this.#at);
      if (end < 0) this.#fail('it is cut short', this.source.length);
      this.#at = end + closer.length;
    }
  }

  #note(what: string, offset: number): void {
    if (!this.#refused.has(what)) this.#refused.set(what, offset);
  }

  #fail(message: string, offset = this.#at): never {
    throw new FormatError(message, this.#lines.at(offset));
  }
}

/** The value at a path of keys. Of repeated keys, the last counts. */
export function nodeAt(dict: XmlNode | undefined, ...keys: string[]): XmlNode | undefined {
  return keys.reduce((node, key) => {
    const at =
      node?.name === 'dict'
        ? node.children.findLastIndex(({ name, text }, i) => i % 2 === 0 && name === 'key' && text === key)
        : -1;
    return at < 0 ? undefined : node?.children[at + 1];
  }, dict);
}

/** The tree as plist values. Of repeated keys the first counts, as it does for OpenCore's linker. */
export function toPlistDict({ children }: XmlNode, lines: Lines): FilledDict {
  const convert = (node: XmlNode): PlistValue => {
    if (node.name === 'dict') return toPlistDict(node, lines);
    if (node.name === 'array') return node.children.map(convert);
    if (node.name === 'true' || node.name === 'false') return node.name === 'true';
    return node.name === 'string' ? node.text : Buffer.from(node.text);
  };
  const dict = new FilledDict(lines);
  for (let i = 0; i + 1 < children.length; i += 2) {
    const [key, value] = [children[i], children[i + 1]] as [XmlNode, XmlNode];
    if (!dict.has(key.text)) dict.set(key.text, convert(value), key.start);
  }
  return dict;
}
