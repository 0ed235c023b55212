import type { ByteView } from '../../../base/bytes/view.js';
import { floorIndex, remember } from '../../../base/collections.js';
import { FormatError } from '../../../base/errors.js';
import { LIMITS } from '../../../base/limits.js';
import { readChainedFixups } from '../../../formats/macho/chained-fixups.js';
import {
  INDIRECT_SYMBOL_ABS,
  INDIRECT_SYMBOL_LOCAL,
  LC_DYLD_CHAINED_FIXUPS,
  MH_OBJECT,
  S_NON_LAZY_SYMBOL_POINTERS,
  SECTION_TYPE,
} from '../../../formats/macho/constants.js';
import {
  externalRelocations,
  indirectSymbols,
  PC_RELATIVE,
  SYMBOL_MASK,
  sectionRelocations,
} from '../../../formats/macho/relocations.js';
import { hasContents, type Section } from '../../../formats/macho/segments.js';
import type { Binary, Import } from './binary.js';

/** What a pointer points at: an import, or a place in the binary itself, as an offset from its header. */
export type Pointee = Import | number;

/** One section, seen as a row of pointers. */
interface Row {
  start: number;
  contents: ByteView;
  /** For each slot that an external relocation names, the index of its symbol plus one. */
  symbols: Int32Array;
  /** Where symbols begin, in order. */
  boundaries: number[];
}

/** Reads the pointers in a binary's data, in whichever way it records them. */
export class Pointers {
  readonly #rows = new Map<Section, Row>();
  #pointersRead = 0;
  #uses: Uint32Array | undefined;
  #branchTargets: Set<number> | undefined;
  #relocations: Uint32Array | undefined;
  #others: Map<number, Pointee> | undefined;

  readonly #single = new Map<string, Pointee | undefined>();

  constructor(private readonly binary: Binary) {}

  /** What was read for earlier links of the binary serves again, but the limit counts for each link anew. */
  forNewLink(): this {
    this.#pointersRead = 0;
    return this;
  }

  /** The pointers from a symbol on, after skipping some: up to a null one, the next symbol or the section's end. */
  from(index: number, skip: number, most = Number.POSITIVE_INFINITY): Pointee[] {
    const { binary } = this;
    const { pointerSize, sections } = binary.macho;
    const number = binary.macho.symbols.sectionNumber(index);
    const section = sections[number - 1];
    if (!section || !hasContents(section)) return [];
    const { start, contents, symbols, boundaries } = remember(this.#rows, section, () =>
      this.#readRow(section, number),
    );
    const others = this.#readOthers();
    const offset = binary.offsetOf(index);
    if (offset < start) throw new FormatError('a symbol lies outside its section');
    const end = boundaries[floorIndex(boundaries, offset, (boundary) => boundary) + 1] ?? start + contents.size;
    const last = Math.min(end - start, contents.size) - pointerSize;
    const found: Pointee[] = [];
    for (let at = offset - start + skip * pointerSize; at <= last && found.length < most; at += pointerSize) {
      const symbol = symbols[at / pointerSize];
      const pointee = symbol
        ? this.#pointeeOf(symbol - 1)
        : (others.get(start + at) ?? this.#plain(contents.uint(at, pointerSize)));
      if (pointee === undefined) break;
      found.push(pointee);
    }
    // Vtables may overlap, and so add up to far more than the file holds.
    this.#pointersRead += found.length;
    if (this.#pointersRead > LIMITS.relocations)
      throw new FormatError(`its vtables have over ${LIMITS.relocations} slots`);
    return found;
  }

  /** One pointer, which need not be aligned, at some bytes from a symbol. Undefined if it is null. */
  at(index: number, distance: number): Pointee | undefined {
    return remember(this.#single, `${index} ${distance}`, () => this.#readOne(index, distance));
  }

  #readOne(index: number, distance: number): Pointee | undefined {
    const { binary } = this;
    const { macho } = binary;
    const section = macho.sections[macho.symbols.sectionNumber(index) - 1];
    if (!section || !hasContents(section)) return undefined;
    const offset = binary.offsetOf(index) + distance;
    const relocations = this.#readRelocations();
    for (let i = relocations.indexOf(offset); i >= 0; i = relocations.indexOf(offset, i + 1))
      if (i % 2 === 0) return this.#pointeeOf((relocations[i + 1] as number) & SYMBOL_MASK);
    const inFile = section.offset + offset - binary.offsetOfAddress(section.address);
    return (
      this.#readOthers().get(offset) ??
      this.#plain(macho.read(inFile, macho.pointerSize, 'a pointer').uint(0, macho.pointerSize))
    );
  }

  /** How many places use each import, by its ordinal. */
  get uses(): Uint32Array {
    this.#uses ??= this.#countUses();
    return this.#uses;
  }

  /** The indexes of the symbols that x86_64 code branches to through an external relocation. */
  get branchTargets(): Set<number> {
    if (this.#branchTargets) return this.#branchTargets;
    const relocations = this.#readRelocations();
    const targets = new Set<number>();
    for (let i = 1; i < relocations.length; i += 2) {
      const word = relocations[i] as number;
      if (word & PC_RELATIVE) targets.add(word & SYMBOL_MASK);
    }
    this.#branchTargets = targets;
    return targets;
  }

  /** The names of the imports among them. */
  get calledImports(): Set<string | undefined> {
    return new Set(Array.from(this.branchTargets, (index) => this.binary.importAt(index)?.name));
  }

  #countUses(): Uint32Array {
    const { binary } = this;
    const { macho } = binary;
    const counts = new Uint32Array(binary.importNames.length);
    const add = (ordinal: number) => {
      if (ordinal >= 0) (counts[ordinal] as number)++;
    };
    const relocations = this.#readRelocations();
    for (let i = 1; i < relocations.length; i += 2)
      add(binary.importOrdinalAt((relocations[i] as number) & SYMBOL_MASK));
    for (const pointee of this.#readOthers().values()) if (typeof pointee === 'object') add(pointee.ordinal);
    if (macho.command(LC_DYLD_CHAINED_FIXUPS)) return counts;
    for (const section of macho.sections.filter(({ flags }) => (flags & SECTION_TYPE) === S_NON_LAZY_SYMBOL_POINTERS)) {
      for (const entry of indirectSymbols(macho, section))
        if (!(entry & (INDIRECT_SYMBOL_LOCAL | INDIRECT_SYMBOL_ABS))) add(binary.importOrdinalAt(entry));
    }
    return counts;
  }

  #pointeeOf(symbol: number): Pointee {
    return this.binary.importAt(symbol) ?? this.binary.offsetOf(symbol);
  }

  #plain(address: bigint): number | undefined {
    return address === 0n ? undefined : this.binary.offsetOfAddress(address);
  }

  #readRelocations(): Uint32Array {
    this.#relocations ??= externalRelocations(this.binary.macho);
    return this.#relocations;
  }

  #readRow(section: Section, number: number): Row {
    const { binary } = this;
    const { macho } = binary;
    const start = binary.offsetOfAddress(section.address);
    const contents = macho.contents(section);
    const symbols = symbolsBySlot(this.#readRelocations(), start, contents.size, macho.pointerSize);
    // Apple's compilers end a vtable with a null pointer. Others leave that to the next symbol.
    const boundaries = binary.dataSymbols
      .filter((index) => macho.symbols.sectionNumber(index) === number)
      .map((index) => binary.offsetOf(index));
    return { start, contents, symbols, boundaries: boundaries.sort((a, b) => a - b) };
  }

  /** The pointers, by offset, that are neither external relocations nor plain addresses. */
  #readOthers(): Map<number, Pointee> {
    if (this.#others) return this.#others;
    const { binary } = this;
    const { macho } = binary;
    const others = new Map<number, Pointee>();
    // In an object file a function can lie at address 0, and a pointer to it must not pass for a null one.
    for (const section of macho.filetype === MH_OBJECT ? macho.sections.filter(hasContents) : []) {
      const contents = macho.contents(section);
      for (const { kind, offset, width } of sectionRelocations(macho, section)) {
        if (kind === 'local' && width === 4) others.set(Number(section.address) + offset, contents.u32(offset));
      }
    }
    for (const fixup of readChainedFixups(macho)) {
      const own = 'name' in fixup ? binary.exportNamed(fixup.name) : undefined;
      const pointee =
        'name' in fixup
          ? own
            ? binary.offsetOf(own.index)
            : binary.importNamed(fixup.name)
          : binary.offsetOfAddress(fixup.target);
      if (pointee !== undefined) others.set(binary.offsetOfAddress(fixup.address), pointee);
    }
    this.#others = others;
    return others;
  }
}

function symbolsBySlot(relocations: Uint32Array, start: number, size: number, pointerSize: number): Int32Array {
  const symbols = new Int32Array(Math.floor(size / pointerSize));
  for (let i = 0; i < relocations.length; i += 2) {
    const at = (relocations[i] as number) - start;
    if (at >= 0 && at < size && (at & (pointerSize - 1)) === 0)
      symbols[at / pointerSize] = ((relocations[i + 1] as number) & SYMBOL_MASK) + 1;
  }
  return symbols;
}
