import { asBuffer, ByteView } from '../../base/bytes/view.js';
import { FormatError } from '../../base/errors.js';
import { hex } from '../../base/text.js';
import { checkDepth, checkExpansion, FilledDict, type PlistDict, type PlistValue } from './value.js';

const TRAILER_SIZE = 32;
const EPOCH = Date.UTC(2001, 0, 1);
/** What an object counts for towards the expansion limit, besides its bytes. */
const OBJECT_COST = 8;

/** Reads `bplist00`. */
export class BinaryReader {
  readonly #file: ByteView;
  readonly #offsets: ByteView;
  readonly #offsetWidth: number;
  readonly #referenceWidth: number;
  readonly #top: number;
  readonly #finished = new Map<number, { value: PlistValue; size: number }>();
  readonly #started = new Set<number>();
  #expandedSize = 0;

  constructor(bytes: Uint8Array) {
    this.#file = new ByteView(bytes, 'an object of the binary plist', false);
    const trailer = this.#file.slice(
      Math.max(8, bytes.length - TRAILER_SIZE),
      TRAILER_SIZE,
      "the binary plist's trailer",
    );
    this.#offsetWidth = trailer.u8(6);
    this.#referenceWidth = trailer.u8(7);
    if ([this.#offsetWidth, this.#referenceWidth].some((width) => width < 1 || width > 8)) {
      throw new FormatError("the binary plist's trailer is damaged, or the file is cut short");
    }
    this.#top = Number(trailer.u64(16));
    const tableSize = Number(trailer.u64(8)) * this.#offsetWidth;
    this.#offsets = this.#file.slice(Number(trailer.u64(24)), tableSize, "the binary plist's offset table");
  }

  read(): PlistValue {
    return this.#object(this.#top, 0);
  }

  #object(index: number, depth: number): PlistValue {
    const known = this.#finished.get(index);
    if (known) {
      this.#spend(known.size);
      return known.value;
    }
    if (this.#started.has(index)) throw new FormatError('the binary plist contains itself');
    this.#started.add(index);
    const before = this.#expandedSize;
    this.#spend(OBJECT_COST);
    const value = this.#decode(Number(this.#offsets.uint(index * this.#offsetWidth, this.#offsetWidth)), depth);
    this.#finished.set(index, { value, size: this.#expandedSize - before });
    return value;
  }

  #decode(offset: number, depth: number): PlistValue {
    const marker = this.#file.u8(offset);
    if (marker === 0x08 || marker === 0x09) return marker === 0x09;
    if (marker >= 0x10 && marker <= 0x14) return this.#integer(offset);
    if (marker === 0x22 || marker === 0x23) return this.#file.float(offset + 1, marker === 0x22 ? 4 : 8);
    if (marker === 0x33) return new Date(EPOCH + this.#file.float(offset + 1, 8) * 1000);
    switch (marker >> 4) {
      case 0x4:
        return this.#body(offset, 1).bytes;
      case 0x5:
        return asBuffer(this.#body(offset, 1).bytes).toString('latin1');
      case 0x6:
        return Buffer.from(this.#body(offset, 2).bytes).swap16().toString('utf16le');
      case 0xa:
      case 0xc:
        return this.#members(offset, 1, depth);
      case 0xd:
        return toDict(this.#members(offset, 2, depth));
      default:
        throw new FormatError(`the binary plist has an object of unknown type ${hex(marker)}`);
    }
  }

  #integer(offset: number): bigint {
    const width = 1 << (this.#file.u8(offset) & 0x7);
    const value = this.#file.uint(offset + 1, width);
    return width < 8 ? value : BigInt.asIntN(width * 8, value);
  }

  /** The bytes after a marker and its count. */
  #body(offset: number, itemSize: number): ByteView {
    const short = this.#file.u8(offset) & 0xf;
    const length = short < 0xf ? short : Number(this.#integer(offset + 1));
    const start = short < 0xf ? offset + 1 : offset + 2 + (1 << (this.#file.u8(offset + 1) & 0x7));
    const body = this.#file.slice(start, length * itemSize, this.#file.what);
    this.#spend(body.size);
    return body;
  }

  #members(offset: number, referencesEach: number, depth: number): PlistValue[] {
    checkDepth(depth + 1);
    const width = this.#referenceWidth;
    const references = this.#body(offset, referencesEach * width);
    const members: PlistValue[] = [];
    for (let at = 0; at < references.size; at += width) {
      members.push(this.#object(Number(references.uint(at, width)), depth + 1));
    }
    return members;
  }

  #spend(size: number): void {
    this.#expandedSize += size;
    checkExpansion(this.#expandedSize);
  }
}

function toDict(keysThenValues: PlistValue[]): PlistDict {
  const dict = new FilledDict();
  const size = keysThenValues.length / 2;
  keysThenValues.slice(size).forEach((value, i) => {
    const key = keysThenValues[i];
    if (typeof key !== 'string') throw new FormatError('the binary plist has a key that is not a string');
    dict.set(key, value);
  });
  return dict;
}
