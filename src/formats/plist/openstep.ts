import { quoted } from '../../base/text.js';
import { TextReader } from './text-reader.js';
import { FilledDict, type PlistDict, type PlistValue } from './value.js';

const ESCAPES: Record<string, string> = { a: '\x07', b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v' };

/** Reads the `{ key = value; }` form, in which every scalar is a string. */
export class OpenStepReader extends TextReader {
  protected readRoot(): PlistValue {
    this.noteUnportable('the OpenStep format');
    const root = this.#readValue(0);
    this.#skipBlanks();
    if (this.at < this.text.length) this.#unexpected('the end of the file');
    return root;
  }

  #readValue(depth: number): PlistValue {
    if (this.#accept('{')) return this.#readDict(this.enter(depth));
    if (this.#accept('(')) return this.#readArray(this.enter(depth));
    if (this.#accept('<')) return this.#readData();
    return this.#readString('a value');
  }

  #readDict(depth: number): PlistDict {
    const dict = new FilledDict(this.lines);
    while (!this.#accept('}')) {
      const offset = this.at;
      const key = this.#readString('a key');
      if (!this.#accept('=')) this.#unexpected('=');
      this.put(dict, key, this.#readValue(depth), offset);
      if (!this.#accept(';') && this.text[this.at] !== '}') this.#unexpected(';');
    }
    return dict;
  }

  #readArray(depth: number): PlistValue[] {
    const items: PlistValue[] = [];
    while (!this.#accept(')')) {
      items.push(this.#readValue(depth));
      if (!this.#accept(',') && this.text[this.at] !== ')') this.#unexpected('a comma');
    }
    return items;
  }

  #readData(): Uint8Array {
    const digits = this.takeUntil('>', 'data').replace(/\s/g, '');
    if (digits.length % 2 || /[^\da-f]/i.test(digits)) this.fail('data must be pairs of hex digits');
    return Buffer.from(digits, 'hex');
  }

  #readString(wanted: string): string {
    const quote = this.take(/["']/y)?.[0];
    if (!quote) return this.take(/[\w$/:.+-]+/y)?.[0] ?? this.#unexpected(wanted);
    const start = this.at;
    for (; this.text[this.at] !== quote; this.at += this.text[this.at] === '\\' ? 2 : 1) {
      if (this.at >= this.text.length) this.fail('the file ends inside a string', start);
    }
    return this.text.slice(start, this.at++).replace(/\\(?:[Uu]([\da-fA-F]{4})|([0-7]{1,3})|(.))/gs, unescaped);
  }

  #accept(char: string): boolean {
    this.#skipBlanks();
    if (this.text[this.at] !== char) return false;
    this.at++;
    return true;
  }

  #skipBlanks(): void {
    for (;;) {
      if (this.take(/\/\*/y)) this.takeUntil('*/', 'a comment');
      else if (!this.take(/\s+|\/\/[^\r\n]*/y)) return;
    }
  }

  #unexpected(wanted: string): never {
    const found = this.text[this.at];
    return this.fail(found ? `found ${quoted(found)} where ${wanted} belongs` : 'the file ends before the plist does');
  }
}

function unescaped(_: string, unicode?: string, octal?: string, char = ''): string {
  if (unicode) return String.fromCharCode(Number.parseInt(unicode, 16));
  if (octal) return String.fromCharCode(Number.parseInt(octal, 8));
  return ESCAPES[char] ?? char;
}
