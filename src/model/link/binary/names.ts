import { asBuffer } from '../../../base/bytes/view.js';
import { LIMITS } from '../../../base/limits.js';
import { checkNameLength } from '../../../formats/macho/strings.js';

/** Random, so that no file can be made to collide. No result depends on it. */
const SEED = Math.floor(Math.random() * 2 ** 30) | 1;

const START = 0;
const LENGTH = 1;
const HASH = 2;
const FIELDS = 3;

/**
 * A list of symbols' names, where they lie in a string table. A system has a quarter of a million, and few
 * are ever shown, so they are hashed and compared as bytes, with no object or string for each.
 */
export class Names {
  length = 0;
  readonly #fields: Int32Array;
  #texts: string[] | undefined;
  #decoded = 0;
  readonly #bytes: Buffer;
  /** The same, to be read four bytes at a time. */
  readonly #words: DataView;

  constructor(bytes: Uint8Array, capacity: number) {
    this.#fields = new Int32Array(capacity * FIELDS);
    this.#bytes = asBuffer(bytes);
    this.#words = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  static of(texts: readonly string[]): Names {
    const names = new Names(Buffer.from(`${texts.join('\0')}\0`, 'latin1'), texts.length);
    let start = 0;
    for (const text of texts) {
      names.add(start);
      start += text.length + 1;
    }
    return names;
  }

  /** Adds the name that runs from `start` to the next NUL, or the end, and returns its length. */
  add(start: number): number {
    const bytes = this.#bytes;
    const words = this.#words;
    const limit = Math.min(bytes.length, start + LIMITS.nameBytes + 1);
    let hash = SEED;
    let end = start;
    for (; end + 4 <= limit; end += 4) {
      const word = words.getInt32(end, true);
      // Whether any of the four is NUL.
      if ((word - 0x01010101) & ~word & 0x80808080) break;
      hash = Math.imul(hash ^ word, 0x01000193);
      hash = Math.imul(hash ^ (hash >>> 15), SEED);
    }
    for (; end < limit && bytes[end] !== 0; end++) hash = Math.imul(hash ^ (bytes[end] as number), 0x01000193);
    const at = this.length++ * FIELDS;
    this.#fields[at + START] = start;
    this.#fields[at + LENGTH] = end - start;
    this.#fields[at + HASH] = (hash ^ (hash >>> 15)) & 0x3fffffff;
    return checkNameLength(end - start);
  }

  dropLast(): void {
    this.length--;
  }

  hash(i: number): number {
    return this.#fields[i * FIELDS + HASH] as number;
  }

  text(i: number): string {
    const start = this.#fields[i * FIELDS + START] as number;
    return this.#bytes.toString('latin1', start, start + (this.#fields[i * FIELDS + LENGTH] as number));
  }

  /** For a list that is complete. Once many names are wanted, it is cheaper to decode them all. */
  nth(i: number): string {
    return this.#texts || ++this.#decoded > 16 + (this.length >> 3) ? (this.texts()[i] as string) : this.text(i);
  }

  texts(): readonly string[] {
    if (this.#texts) return this.#texts;
    const table = this.#bytes.toString('latin1');
    this.#texts = Array.from({ length: this.length }, (_, i) => {
      const start = this.#fields[i * FIELDS + START] as number;
      return table.slice(start, start + (this.#fields[i * FIELDS + LENGTH] as number));
    });
    return this.#texts;
  }

  equals(i: number, other: Names, j: number): boolean {
    const length = this.#fields[i * FIELDS + LENGTH] as number;
    if (length !== other.#fields[j * FIELDS + LENGTH]) return false;
    const start = this.#fields[i * FIELDS + START] as number;
    const distance = (other.#fields[j * FIELDS + START] as number) - start;
    const end = start + length;
    const own = this.#words;
    const theirs = other.#words;
    let at = start;
    for (; at + 4 <= end; at += 4) if (own.getInt32(at, true) !== theirs.getInt32(at + distance, true)) return false;
    for (; at < end; at++) if (own.getInt8(at) !== theirs.getInt8(at + distance)) return false;
    return true;
  }

  indexOf(text: string): number {
    const wanted = Names.of([text]);
    for (let i = 0; i < this.length; i++) if (this.equals(i, wanted, 0)) return i;
    return -1;
  }
}

/** One name of a list. */
export class Name {
  #text: string | undefined;

  constructor(
    readonly names: Names,
    /** Its place in `names`. Tables about imports are arrays by this, since vtables look them up by the million. */
    readonly ordinal: number,
  ) {}

  get name(): string {
    this.#text ??= this.names.nth(this.ordinal);
    return this.#text;
  }

  equals({ names, ordinal }: Name): boolean {
    return this.names.equals(this.ordinal, names, ordinal);
  }
}
