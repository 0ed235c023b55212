import { FormatError } from '../../../base/errors.js';
import { inMiB, LIMITS } from '../../../base/limits.js';
import {
  N_ABS,
  N_EXT,
  N_INDR,
  N_PEXT,
  N_SECT,
  N_STAB,
  N_TYPE,
  N_UNDF,
  N_WEAK_REF,
  S_ATTR_PURE_INSTRUCTIONS,
} from '../../../formats/macho/constants.js';
import type { MachO } from '../../../formats/macho/macho.js';
import type { SymbolTable } from '../../../formats/macho/symbols.js';
import { Name, Names } from './names.js';
import { Pointers } from './pointers.js';

/** A kext may have its own copy of these, which the linker makes private. The kernel's are for all. */
export const NEVER_EXPORTED = ['_kmod_info', '__Znwm', '__Znam', '__ZdlPv', '__ZdaPv'];

const FAR_AWAY = 1n << 40n;
const FINAL_MARK = '__OSFinalClassEv';
/** The end of both superClass and gMetaClass. */
const CLASS_STATIC = 'ClassE';

/** A vtable slot that a class keeps free for methods of later releases. */
export const isPadSlot = (name: string): boolean => name.includes('_RESERVED');

/** A name and, where that is known, the binary that defines it and its index there. */
export class Definition extends Name {
  #isPad: boolean | undefined;

  constructor(
    names: Names,
    ordinal: number,
    readonly home?: Binary,
    readonly index = 0,
  ) {
    super(names, ordinal);
  }

  /** For an alias, `target` is what it stands for. */
  static named({ names, ordinal }: Name, target?: Definition): Definition {
    return new Definition(names, ordinal, target?.home, target?.index);
  }

  /** One definition serves every client, whose own names then need no decoding. */
  get isPad(): boolean {
    this.#isPad ??= isPadSlot(this.name);
    return this.#isPad;
  }
}

/** One of a binary's `importNames`. */
export type Import = Name;

/** A kext's executable, or a kernel, as a linker sees it: what it offers and what it needs. */
export class Binary {
  readonly exportNames: Names;
  readonly importNames: Names;
  /** The indexes of the common symbols. */
  readonly commons: number[] = [];
  /** Vtables, the statics that tie a class to its parent, and the marks of final classes. */
  readonly classSymbols = new Map<string, number>();
  /** The indexes of the symbols that lie in data. */
  readonly dataSymbols: number[] = [];
  /** The indexes of the symbols, by ordinal. */
  readonly #exportSymbols: Int32Array;
  readonly #importSymbols: Int32Array;
  /** For each symbol, its ordinal plus one if it is an import. */
  readonly #ordinals: Int32Array;
  /** By ordinal, and each made on demand. */
  #exports: (Definition | undefined)[] | undefined;
  #nameBytes = 0;
  #exportsByName: Map<string, number> | undefined;
  #importsByName: Map<string, number> | undefined;
  #exportsByOffset: Map<number, number> | undefined;

  readonly pointers = new Pointers(this);
  readonly #private: readonly string[];
  readonly #base: { high: number; low: number };
  #symbolsByOffset: Map<number, number> | undefined;

  constructor(
    readonly macho: MachO,
    { isKernel = false } = {},
  ) {
    this.#private = isKernel ? [] : NEVER_EXPORTED;
    const { symbols } = macho;
    const { bytes } = symbols.strings.view;
    const { exports, imports } = countSymbols(symbols);
    this.#base = { high: Number(macho.base >> 32n), low: Number(BigInt.asUintN(32, macho.base)) };
    // One more, for the name that is only being looked at.
    this.exportNames = new Names(bytes, exports + 1);
    this.importNames = new Names(bytes, imports);
    this.#exportSymbols = new Int32Array(exports);
    this.#importSymbols = new Int32Array(imports);
    this.#ordinals = new Int32Array(symbols.length);
    this.#addSymbols(symbols, [false, ...macho.sections.map(({ flags }) => (flags & S_ATTR_PURE_INSTRUCTIONS) !== 0)]);
  }

  nthExport(ordinal: number): Definition {
    this.#exports ??= new Array(this.exportNames.length);
    this.#exports[ordinal] ??= new Definition(this.exportNames, ordinal, this, this.#exportSymbols[ordinal]);
    return this.#exports[ordinal];
  }

  nthImport(ordinal: number): Import {
    return new Name(this.importNames, ordinal);
  }

  isWeak({ ordinal }: Import): boolean {
    return (this.macho.symbols.desc(this.#importSymbols[ordinal] as number) & N_WEAK_REF) !== 0;
  }

  exportNamed(name: string): Definition | undefined {
    this.#exportsByName ??= new Map(this.exportNames.texts().map((text, ordinal) => [text, ordinal]));
    const ordinal = this.#exportsByName.get(name);
    return ordinal === undefined ? undefined : this.nthExport(ordinal);
  }

  exportAt(offset: number): Definition | undefined {
    this.#exportsByOffset ??= this.#indexExports();
    const ordinal = this.#exportsByOffset.get(offset);
    return ordinal === undefined ? undefined : this.nthExport(ordinal);
  }

  /** Like `exportAt`, for local symbols too. */
  symbolAt(offset: number): Definition | undefined {
    const exported = this.exportAt(offset);
    if (exported) return exported;
    const { symbols } = this.macho;
    if (!this.#symbolsByOffset) {
      this.#symbolsByOffset = new Map();
      for (let index = 0; index < symbols.length; index++)
        if (symbols.kind(index) === N_SECT) this.#symbolsByOffset.set(this.offsetOf(index), index);
    }
    const index = this.#symbolsByOffset.get(offset);
    return index === undefined ? undefined : new Definition(Names.of([symbols.name(index)]), 0, this, index);
  }

  importNamed(name: string): Import | undefined {
    this.#importsByName ??= new Map(this.importNames.texts().map((text, ordinal) => [text, ordinal]));
    const ordinal = this.#importsByName.get(name);
    return ordinal === undefined ? undefined : this.nthImport(ordinal);
  }

  importAt(index: number): Import | undefined {
    const ordinal = this.importOrdinalAt(index);
    return ordinal < 0 ? undefined : this.nthImport(ordinal);
  }

  /** -1 for a symbol that is no import. */
  importOrdinalAt(index: number): number {
    const ordinal = this.#ordinals[index];
    if (ordinal === undefined) throw new FormatError(`a relocation names symbol ${index}, which does not exist`);
    return ordinal - 1;
  }

  hasImport(name: string): boolean {
    return this.importNames.indexOf(name) >= 0;
  }

  /** A symbol's distance from the header. */
  offsetOf(index: number): number {
    const { symbols } = this.macho;
    return symbols.valueAbove(index, this.#base) ?? this.offsetOfAddress(symbols.value(index));
  }

  /** Exact for any address near the binary. All others share one offset, at which nothing lies. */
  offsetOfAddress(address: bigint): number {
    const offset = address - this.macho.base;
    return Number(offset > -FAR_AWAY && offset < FAR_AWAY ? offset : FAR_AWAY);
  }

  #indexExports(): Map<number, number> {
    const ordinals = new Map<number, number>();
    for (let ordinal = 0; ordinal < this.exportNames.length; ordinal++) {
      const offset = this.offsetOf(this.#exportSymbols[ordinal] as number);
      // Where identical code was merged, a real method's name counts over a pad slot's.
      if (!ordinals.has(offset) || !isPadSlot(this.exportNames.text(ordinal))) ordinals.set(offset, ordinal);
    }
    return ordinals;
  }

  #addSymbols(symbols: SymbolTable, isCodeSection: boolean[]): void {
    for (let index = 0; index < symbols.length; index++) {
      const type = symbols.type(index);
      const kind = type & (N_STAB | N_TYPE);
      if (kind === N_UNDF || kind === N_INDR) this.#addUndefined(symbols, index, kind === N_INDR);
      if (kind !== N_SECT && kind !== N_ABS) continue;
      const isExternal = (type & (N_EXT | N_PEXT)) === N_EXT;
      const isCode = isCodeSection[symbols.sectionNumber(index)] === true;
      if (isExternal || !isCode) this.#addDefined(symbols, index, isExternal, isCode);
    }
  }

  #addDefined(symbols: SymbolTable, index: number, isExternal: boolean, isCode: boolean): void {
    const { strings } = symbols;
    const start = symbols.nameStart(index);
    const names = this.exportNames;
    const length = this.#addName(names, start);
    const ending = isCode ? FINAL_MARK : CLASS_STATIC;
    if (
      (!isCode && strings.hasAt(start, '__ZTV')) ||
      (length >= ending.length && strings.hasAt(start + length - ending.length, ending))
    )
      this.classSymbols.set(names.text(names.length - 1), index);
    if (!isCode) this.dataSymbols.push(index);
    // The test of the length saves decoding nearly every name.
    if (isExternal && (length > 10 || !this.#private.includes(names.text(names.length - 1))))
      this.#exportSymbols[names.length - 1] = index;
    else names.dropLast();
  }

  #addUndefined(symbols: SymbolTable, index: number, isAlias: boolean): void {
    if (!isAlias && symbols.hasValue(index)) {
      this.#exportSymbols[this.exportNames.length] = index;
      this.#addName(this.exportNames, symbols.nameStart(index));
      this.commons.push(index);
      return;
    }
    const start = isAlias ? symbols.strings.locate(Number(symbols.value(index))) : symbols.nameStart(index);
    this.#importSymbols[this.importNames.length] = index;
    this.#addName(this.importNames, start);
    this.#ordinals[index] = this.importNames.length;
  }

  /** Names may overlap in the string table, and so add up to far more than the file holds. */
  #addName(names: Names, start: number): number {
    const length = names.add(start);
    this.#nameBytes += length;
    if (this.#nameBytes > LIMITS.allNameBytes)
      throw new FormatError(`its symbols' names add up to over ${inMiB(LIMITS.allNameBytes)}`);
    return length;
  }
}

/** At most so many exports and imports. Often half of all symbols are neither. */
function countSymbols(symbols: SymbolTable): { exports: number; imports: number } {
  const counts = { exports: 0, imports: 0 };
  for (let index = 0; index < symbols.length; index++) {
    const type = symbols.type(index);
    const kind = type & (N_STAB | N_TYPE);
    if (kind === N_INDR || (kind === N_UNDF && !symbols.hasValue(index))) counts.imports++;
    else if (kind === N_UNDF || type & N_EXT) counts.exports++;
  }
  return counts;
}
