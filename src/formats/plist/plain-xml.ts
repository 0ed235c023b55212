import { asBuffer } from '../../base/bytes/view.js';
import { AFTER, FIELDS, KEY_END, KEY_TAG, type Outline, outlineOf, START, unescaped } from './plain-outline.js';
import { Lines, type Plist, PlistDict, type PlistValue } from './value.js';

const TAG_START = '<'.charCodeAt(0);
const TAG_END = '>'.charCodeAt(0);
const SLASH = '/'.charCodeAt(0);
const LETTER_I = 'i'.charCodeAt(0);

/** Up to this many values, at any depth, a key is found sooner among the bytes than a Map is made. */
const SMALL_DICT = 100;

/**
 * Nearly every plist is plain XML, and checks look at few of its values. This decodes each when it is first asked for.
 * Undefined for any other plist.
 */
export function readPlainXml(bytes: Uint8Array): Plist | undefined {
  const buffer = asBuffer(bytes);
  const outline = outlineOf(buffer);
  if (!outline) return undefined;
  const xml = new PlainXml(buffer, outline);
  const { firstReal } = outline;
  const unportable = firstReal === undefined ? [] : [{ what: '<real>', line: xml.lineOfOffset(firstReal) }];
  return { root: xml.valueAt(0), unportable, repeatedKeys: [] };
}

/** A node is a value's place in the outline. */
class PlainXml {
  readonly #fields: Int32Array;
  readonly #encodedDicts: Set<number>;
  readonly #values: (PlistValue | undefined)[];
  #lines: Lines | undefined;

  constructor(
    private readonly bytes: Buffer,
    { fields, encodedDicts }: Outline,
  ) {
    this.#fields = fields;
    this.#encodedDicts = encodedDicts;
    this.#values = new Array(fields.length / FIELDS);
  }

  valueAt(node: number): PlistValue {
    this.#values[node / FIELDS] ??= this.#decode(node);
    return this.#values[node / FIELDS] as PlistValue;
  }

  keyAt(node: number): string {
    return this.#text((this.#fields[node + START] as number) + KEY_TAG, this.#fields[node + KEY_END] as number);
  }

  lineAt(node: number): number {
    return this.lineOfOffset(this.#fields[node + START] as number);
  }

  lineOfOffset(offset: number): number {
    this.#lines ??= new Lines(this.bytes.toString('latin1'));
    return this.#lines.at(offset);
  }

  childrenOf(parent: number): number[] {
    const fields = this.#fields;
    const children: number[] = [];
    for (let node = parent + FIELDS; node < (fields[parent + AFTER] as number); node = fields[node + AFTER] as number)
      children.push(node);
    return children;
  }

  isSearchable(dict: number): boolean {
    return !this.#encodedDicts.has(dict) && (this.#fields[dict + AFTER] as number) - dict <= SMALL_DICT * FIELDS;
  }

  search(dict: number, key: string): number | undefined {
    const { bytes } = this;
    const fields = this.#fields;
    for (let node = dict + FIELDS; node < (fields[dict + AFTER] as number); node = fields[node + AFTER] as number) {
      const start = (fields[node + START] as number) + KEY_TAG;
      if (start + key.length !== fields[node + KEY_END]) continue;
      let same = 0;
      while (same < key.length && bytes[start + same] === key.charCodeAt(same)) same++;
      if (same === key.length) return node;
    }
    return undefined;
  }

  #decode(node: number): PlistValue {
    const { bytes } = this;
    const keyEnd = this.#fields[node + KEY_END] as number;
    const tag = keyEnd === 0 ? (this.#fields[node + START] as number) : this.#next(TAG_START, keyEnd + 1);
    const start = this.#next(TAG_END, tag) + 1;
    const isEmpty = bytes[start - 2] === SLASH;
    switch (String.fromCharCode(bytes[tag + 1] as number)) {
      case 's':
        return isEmpty ? '' : this.#textFrom(start);
      case 'i':
        return BigInt(this.#textFrom(start));
      case 'r':
        return Number(this.#textFrom(start));
      case 'a':
        return this.childrenOf(node).map((child) => this.valueAt(child));
      case 'd':
        return bytes[tag + 2] === LETTER_I ? new PlainDict(this, node) : Buffer.from(this.#textFrom(start), 'base64');
      case 't':
        return true;
      default:
        return false;
    }
  }

  #textFrom(start: number): string {
    return this.#text(start, this.#next(TAG_START, start));
  }

  /** The outline vouches that there is one. */
  #next(byte: number, from: number): number {
    let at = from;
    while (this.bytes[at] !== byte) at++;
    return at;
  }

  #text(start: number, end: number): string {
    return unescaped(this.bytes.toString(undefined, start, end));
  }
}

class PlainDict extends PlistDict {
  #nodes: Map<string, number> | undefined;

  constructor(
    private readonly xml: PlainXml,
    private readonly node: number,
  ) {
    super();
    if (!xml.isSearchable(node)) this.#indexed();
  }

  get size(): number {
    return this.#nodes?.size ?? this.xml.childrenOf(this.node).length;
  }

  keys(): string[] {
    return [...this.#indexed().keys()];
  }

  get(key: string): PlistValue | undefined {
    const node = this.#nodeOf(key);
    return node === undefined ? undefined : this.xml.valueAt(node);
  }

  has(key: string): boolean {
    return this.#nodeOf(key) !== undefined;
  }

  line(key: string): number | undefined {
    const node = this.#nodeOf(key);
    return node === undefined ? undefined : this.xml.lineAt(node);
  }

  #nodeOf(key: string): number | undefined {
    return this.#nodes ? this.#nodes.get(key) : this.xml.search(this.node, key);
  }

  #indexed(): Map<string, number> {
    if (this.#nodes) return this.#nodes;
    this.#nodes = new Map();
    for (const node of this.xml.childrenOf(this.node)) this.#nodes.set(this.xml.keyAt(node), node);
    return this.#nodes;
  }
}
