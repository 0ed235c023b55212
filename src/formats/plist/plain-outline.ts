import { isUtf8 } from 'node:buffer';
import { LIMITS } from '../../base/limits.js';

const BLANKS = '[ \\t\\n]*';
const TEXT = '[^<&\\r]*(?:&(?:lt|gt|amp);[^<&\\r]*){0,99}';
const SCALAR = `(?:<string>${TEXT}</string>|<integer>-?\\d{1,18}</integer>|<data>[\\w+/= \\t\\n]*</data>|<(?:true|false|string)/>)`;
/** ASCII without entities, and so the same in the file as in a program. */
const BARE_KEY = "<key>[ -%'-;=-~]*</key>";

const sticky = (pattern: string) => new RegExp(pattern + BLANKS, 'y');
const PROLOG = sticky(
  `(?:<\\?xml[^?]*\\?>${BLANKS})?(?:<!DOCTYPE[^>[]*>${BLANKS})?(?:<plist(?: version="[\\d.]*")?>)?`,
);
const SCALAR_ENTRY = sticky(BARE_KEY + BLANKS + SCALAR);
const KEY = sticky(`<key>${TEXT}</key>`);
const SCALAR_ITEM = sticky(SCALAR);
const REAL = sticky('<real>\\d{1,18}(?:\\.\\d{1,18})?</real>');
const OPENING = sticky('<(?:dict|array)/?>');
const END_OF_DICT = sticky('</dict>');
const END_OF_ARRAY = sticky('</array>');

/** An outline has these fields for each value, in the order of the file. */
export const START = 0;
/** In a dict, a value starts at its `<key>`, and this is where the key's text ends. In an array it is 0. */
export const KEY_END = 1;
/** The place in the outline after the value and all that it holds. */
export const AFTER = 2;
export const FIELDS = 3;

export const KEY_TAG = '<key>'.length;

export interface Outline {
  fields: Int32Array;
  /** The dicts whose keys must be decoded to be compared. */
  encodedDicts: Set<number>;
  /** The offset of the first `<real>`, the one form here that not every reader takes. */
  firstReal: number | undefined;
}

/** An outline's size is known only at its end. Nearly all fit in here, and are then copied out. */
const WORKSPACE = new Int32Array(FIELDS * 4096);

/**
 * Finds where each value of a plist lies, and decodes none. It takes only XML as Apple's tools write it, with no key
 * repeated. For anything else it gives undefined, and the full reader says what is odd.
 */
export function outlineOf(bytes: Buffer): Outline | undefined {
  const isCandidate = bytes[0] === '<'.charCodeAt(0) && isUtf8(bytes);
  return isCandidate ? new Outliner(bytes.toString('latin1')).read() : undefined;
}

export const unescaped = (text: string): string =>
  text.includes('&') ? text.replaceAll('&lt;', '<').replaceAll('&gt;', '>').replaceAll('&amp;', '&') : text;

class Outliner {
  #at = 0;
  #size = 0;
  #fields = WORKSPACE;
  #firstReal: number | undefined;
  readonly #encodedDicts = new Set<number>();

  /** One character for each byte, so that offsets hold for both. */
  constructor(private readonly text: string) {}

  read(): Outline | undefined {
    this.#take(PROLOG);
    if (!this.#value(this.#add(this.#at, 0), 0)) return undefined;
    return { fields: this.#fields.slice(0, this.#size), encodedDicts: this.#encodedDicts, firstReal: this.#firstReal };
  }

  #value(node: number, depth: number): boolean {
    const { text } = this;
    const start = this.#at;
    if (!this.#take(OPENING)) return this.#take(SCALAR_ITEM) || this.#real();
    if (depth >= LIMITS.plistDepth) return false;
    const isEmpty = text[text.indexOf('>', start) - 1] === '/';
    const isPlain = isEmpty || (text[start + 1] === 'd' ? this.#entries(node, depth + 1) : this.#items(depth + 1));
    this.#fields[node + AFTER] = this.#size;
    return isPlain;
  }

  #real(): boolean {
    this.#firstReal ??= this.#at;
    return this.#take(REAL);
  }

  #items(depth: number): boolean {
    while (!this.#take(END_OF_ARRAY)) if (!this.#value(this.#add(this.#at, 0), depth)) return false;
    return true;
  }

  #entries(dict: number, depth: number): boolean {
    const { text } = this;
    // Apple's tools sort the keys, and then none can be repeated.
    let isSorted = true;
    for (let previous = 0; ; ) {
      const start = this.#at;
      const isWhole = this.#take(SCALAR_ENTRY);
      if (!isWhole && !this.#take(KEY)) break;
      const key = start + KEY_TAG;
      const node = this.#add(start, text.indexOf('<', key));
      if (!isWhole) {
        if (/[^ -%'-~]/.test(this.#keyOf(node))) this.#encodedDicts.add(dict);
        if (!this.#value(node, depth)) return false;
      }
      isSorted &&= previous === 0 || isBefore(text, previous, key);
      previous = key;
    }
    return this.#take(END_OF_DICT) && ((isSorted && !this.#encodedDicts.has(dict)) || this.#hasNoRepeats(dict));
  }

  #hasNoRepeats(dict: number): boolean {
    const keys = new Set<string>();
    for (let node = dict + FIELDS; node < this.#size; node = this.#fields[node + AFTER] as number)
      if (keys.size === keys.add(unescaped(this.#keyOf(node))).size) return false;
    return true;
  }

  #keyOf(node: number): string {
    return this.text.slice((this.#fields[node + START] as number) + KEY_TAG, this.#fields[node + KEY_END]);
  }

  #add(start: number, keyEnd: number): number {
    const node = this.#size;
    this.#size += FIELDS;
    if (this.#size > this.#fields.length) {
      const larger = new Int32Array(4 * this.#fields.length);
      larger.set(this.#fields);
      this.#fields = larger;
    }
    this.#fields[node + START] = start;
    this.#fields[node + KEY_END] = keyEnd;
    this.#fields[node + AFTER] = this.#size;
    return node;
  }

  #take(pattern: RegExp): boolean {
    pattern.lastIndex = this.#at;
    const isThere = pattern.test(this.text);
    if (isThere) this.#at = pattern.lastIndex;
    return isThere;
  }
}

const END_OF_KEY = '<'.charCodeAt(0);

/** Whether the key at one offset sorts before that at another. */
function isBefore(text: string, first: number, second: number): boolean {
  for (let i = 0; ; i++) {
    const a = text.charCodeAt(first + i);
    const b = text.charCodeAt(second + i);
    if (a !== b || a === END_OF_KEY) return b !== END_OF_KEY && (a === END_OF_KEY || a < b);
  }
}
