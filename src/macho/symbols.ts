import type { ByteView } from '../bytes/view.js';
import { N_SECT, N_STAB, N_TYPE } from './constants.js';
import type { StringTable } from './strings.js';

export const nlistSize = (pointerSize: number): number => 8 + pointerSize;

/** An nlist array, read by index: making an object of every symbol would cost more than most checks do. */
export class SymbolTable {
  readonly length: number;
  readonly #stride: number;

  constructor(
    private readonly entries: ByteView,
    private readonly strings: StringTable,
    private readonly pointerSize: number,
  ) {
    this.#stride = nlistSize(pointerSize);
    this.length = entries.size / this.#stride;
  }

  name(index: number): string {
    const offset = this.entries.u32(index * this.#stride);
    return offset === 0 ? '' : this.strings.at(offset);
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

  /** The index of the symbol of this name that lies in a section. Decodes no other name. */
  findDefined(name: string): number | undefined {
    const wanted = Buffer.from(`${name}\0`, 'latin1');
    const { bytes } = this.strings.view;
    for (let index = this.length - 1; index >= 0; index--) {
      const start = this.entries.u32(index * this.#stride);
      let same = 0;
      while (same < wanted.length && bytes[start + same] === wanted[same]) same++;
      if (same === wanted.length && this.kind(index) === N_SECT) return index;
    }
    return undefined;
  }

  /** For N_INDR: the name that this one stands for. */
  aliasTarget(index: number): string {
    return this.strings.at(Number(this.value(index)));
  }
}
