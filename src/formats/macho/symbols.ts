import type { ByteView } from '../../base/bytes/view.js';
import { N_SECT, N_STAB, N_TYPE } from './constants.js';
import type { StringTable } from './strings.js';

export const nlistSize = (pointerSize: number): number => 8 + pointerSize;

/** An nlist array, read by index: making an object of every symbol would cost more than most checks do. */
export class SymbolTable {
  readonly length: number;
  readonly #stride: number;

  constructor(
    private readonly entries: ByteView,
    readonly strings: StringTable,
    private readonly pointerSize: number,
  ) {
    this.#stride = nlistSize(pointerSize);
    this.length = entries.size / this.#stride;
  }

  name(index: number): string {
    const offset = this.entries.u32(index * this.#stride);
    return offset === 0 ? '' : this.strings.at(offset);
  }

  /** Where the name lies in the bytes of `strings`. */
  nameStart(index: number): number {
    return this.strings.locate(this.entries.u32(index * this.#stride));
  }

  /** The whole n_type byte. */
  type(index: number): number {
    return this.entries.u8(index * this.#stride + 4);
  }

  /** N_UNDF, N_ABS, N_SECT or N_INDR, and N_STAB for any debugging entry. */
  kind(index: number): number {
    const type = this.type(index);
    return type & N_STAB ? N_STAB : type & N_TYPE;
  }

  sectionNumber(index: number): number {
    return this.entries.u8(index * this.#stride + 5);
  }

  desc(index: number): number {
    return this.entries.u16(index * this.#stride + 6);
  }

  value(index: number): bigint {
    return this.entries.uint(index * this.#stride + 8, this.pointerSize);
  }

  /** The value less `base`, if the two share their upper halves. This spares the cost of a bigint. */
  valueAbove(index: number, base: { high: number; low: number }): number | undefined {
    const { entries } = this;
    const at = index * this.#stride + 8;
    if (this.pointerSize === 4) return base.high === 0 ? entries.u32(at) - base.low : undefined;
    return entries.littleEndian && entries.u32(at + 4) === base.high ? entries.u32(at) - base.low : undefined;
  }

  /** Whether the value is other than zero, without the cost of a bigint. */
  hasValue(index: number): boolean {
    const at = index * this.#stride;
    return (this.entries.u32(at + 8) | this.entries.u32(at + this.#stride - 4)) !== 0;
  }

  /** The index of the symbol of this name that lies in a section. Decodes no other name. */
  findDefined(name: string): number | undefined {
    for (let index = this.length - 1; index >= 0; index--) {
      if (this.strings.isAt(this.entries.u32(index * this.#stride), name) && this.kind(index) === N_SECT) return index;
    }
    return undefined;
  }

  /** For N_INDR: the name that this one stands for. */
  aliasTarget(index: number): string {
    return this.strings.at(Number(this.value(index)));
  }
}
