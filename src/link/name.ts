import { asBuffer } from '../bytes/view.js';
import { LIMITS } from '../limits.js';
import { checkNameLength } from '../macho/strings.js';

/** Random, so that no file can be made to collide. No result depends on it. */
const SEED = Math.floor(Math.random() * 2 ** 30);

/**
 * A symbol's name where it lies in a string table. A system has a quarter of a million, and few are ever
 * shown, so they are hashed and compared as bytes, and decoded only on demand.
 */
export class Name {
  readonly hash: number;
  readonly length: number;
  #text: string | undefined;

  /** The name runs from `start` to the next NUL, or the end. */
  constructor(
    private readonly bytes: Uint8Array,
    private readonly start: number,
  ) {
    let hash = SEED;
    let end = start;
    for (let byte = bytes[end]; byte && end - start <= LIMITS.nameBytes; byte = bytes[++end])
      hash = Math.imul(hash ^ byte, 0x01000193);
    this.hash = (hash ^ (hash >>> 15)) & 0x3fffffff;
    this.length = checkNameLength(end - start);
  }

  static of(text: string): Name {
    return new Name(Buffer.from(`${text}\0`, 'latin1'), 0);
  }

  get name(): string {
    this.#text ??= asBuffer(this.bytes).toString('latin1', this.start, this.start + this.length);
    return this.#text;
  }

  equals({ bytes, start, length }: Name): boolean {
    if (length !== this.length) return false;
    const own = this.bytes;
    const distance = this.start - start;
    for (let at = start; at < start + length; at++) if (bytes[at] !== own[at + distance]) return false;
    return true;
  }

  /** Whether `text` stands at this position, which may count from the end. */
  hasAt(position: number, text: string): boolean {
    const from = this.start + (position < 0 ? this.length + position : position);
    if (text.length > this.length) return false;
    for (let i = 0; i < text.length; i++) if (this.bytes[from + i] !== text.charCodeAt(i)) return false;
    return true;
  }
}
