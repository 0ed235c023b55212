import { floorIndex } from '../../base/collections.js';
import { FormatError } from '../../base/errors.js';
import { inMiB, LIMITS } from '../../base/limits.js';

/** An integer is a bigint and a real is a number, so the two never merge. */
export type PlistValue = string | bigint | number | boolean | Date | Uint8Array | PlistValue[] | PlistDict;

export type PlistType = 'string' | 'integer' | 'real' | 'boolean' | 'date' | 'data' | 'array' | 'dict';

/** Something in the text that is worth telling its author about, with the first line that shows it. */
export interface Oddity {
  what: string;
  line?: number;
}

export interface Plist {
  root: PlistValue;
  /** Forms that the kext tools of macOS 10.15 and older refuse to parse. */
  unportable: Oddity[];
  repeatedKeys: Oddity[];
}

export function typeOf(value: PlistValue): PlistType {
  if (typeof value === 'string') return 'string';
  if (typeof value === 'bigint') return 'integer';
  if (typeof value === 'number') return 'real';
  if (typeof value === 'boolean') return 'boolean';
  if (value instanceof PlistDict) return 'dict';
  if (value instanceof Date) return 'date';
  return Array.isArray(value) ? 'array' : 'data';
}

/** Finds line numbers on demand: most plists never need one. */
export class Lines {
  readonly #starts = [0];
  readonly #lineEnd = /\r\n?|\n/g;
  #isComplete = false;

  constructor(private readonly text: string) {}

  at(offset: number): number {
    while (!this.#isComplete && this.#lineEnd.lastIndex <= offset) {
      if (this.#lineEnd.test(this.text)) this.#starts.push(this.#lineEnd.lastIndex);
      else this.#isComplete = true;
    }
    return floorIndex(this.#starts, offset, (start) => start) + 1;
  }
}

export abstract class PlistDict {
  static of(values: Record<string, PlistValue>): PlistDict {
    const dict = new FilledDict();
    for (const [key, value] of Object.entries(values)) dict.set(key, value);
    return dict;
  }

  abstract get size(): number;

  abstract keys(): string[];

  abstract get(key: string): PlistValue | undefined;

  abstract has(key: string): boolean;

  /** The line of the key, where the format has lines. */
  abstract line(key: string): number | undefined;

  string(key: string): string | undefined {
    const value = this.get(key);
    return typeof value === 'string' ? value : undefined;
  }

  dict(key: string): PlistDict | undefined {
    const value = this.get(key);
    return value instanceof PlistDict ? value : undefined;
  }

  /** The dictionaries in the array under `key`. */
  dicts(key: string): PlistDict[] {
    const value = this.get(key);
    return Array.isArray(value) ? value.filter((item) => item instanceof PlistDict) : [];
  }

  /** A copy with other keys and values, each on the line of the one that it replaces. */
  map(change: (key: string, value: PlistValue) => [string, PlistValue]): FilledDict {
    // The copy has no text, so it keeps each key's line in place of an offset.
    const copy = new FilledDict({ at: (line) => line || undefined });
    for (const key of this.keys()) copy.set(...change(key, this.get(key) as PlistValue), this.line(key));
    return copy;
  }
}

/** A dict that is filled entry by entry. */
export class FilledDict extends PlistDict {
  readonly #values = new Map<string, PlistValue>();
  /** Of each key in the text, in the order of `#values`. A flat array costs far less than an object for each entry. */
  readonly #offsets: number[] = [];
  #offsetsByKey: Map<string, number | undefined> | undefined;

  constructor(private readonly lines?: { at(offset: number): number | undefined }) {
    super();
  }

  get size(): number {
    return this.#values.size;
  }

  /** Returns false when the key was there already. The last value wins. */
  set(key: string, value: PlistValue, offset = 0): boolean {
    const isNew = this.#offsets.length < this.#values.set(key, value).size;
    if (isNew) this.#offsets.push(offset);
    if (!isNew || this.#offsetsByKey) this.#offsetsOfKeys().set(key, offset);
    return isNew;
  }

  keys(): string[] {
    return [...this.#values.keys()];
  }

  get(key: string): PlistValue | undefined {
    return this.#values.get(key);
  }

  has(key: string): boolean {
    return this.#values.has(key);
  }

  line(key: string): number | undefined {
    const offset = this.#offsetsOfKeys().get(key);
    return offset === undefined ? undefined : this.lines?.at(offset);
  }

  #offsetsOfKeys(): Map<string, number | undefined> {
    this.#offsetsByKey ??= new Map(this.keys().map((key, i) => [key, this.#offsets[i]]));
    return this.#offsetsByKey;
  }
}

export const EMPTY_DICT: PlistDict = new FilledDict();

export function checkDepth(depth: number, line?: () => number): void {
  if (depth > LIMITS.plistDepth) {
    throw new FormatError(`it nests deeper than the limit of ${LIMITS.plistDepth} levels`, line?.());
  }
}

/** References let a small file stand for a huge one. */
export function checkExpansion(size: number): void {
  if (size > LIMITS.plistBytes) {
    throw new FormatError(`its references expand beyond the limit of ${inMiB(LIMITS.plistBytes)}`);
  }
}
