import { FormatError } from '../errors.js';
import { inMiB, LIMITS } from '../limits.js';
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
} from '../macho/constants.js';
import type { MachO } from '../macho/macho.js';
import { Name } from './name.js';

/** Every kext has its own copy of these, so the linker makes them private. */
export const NEVER_EXPORTED = ['_kmod_info', '__Znwm', '__Znam', '__ZdlPv', '__ZdaPv'];

const FAR_AWAY = 1n << 40n;
const FINAL_MARK = '__OSFinalClassEv';
/** The end of both superClass and gMetaClass. */
const CLASS_STATIC = 'ClassE';

/** A name and, where that is known, the binary that defines it and its index there. */
export class Definition extends Name {
  constructor(
    bytes: Uint8Array,
    start: number,
    readonly home?: Binary,
    readonly index = 0,
  ) {
    super(bytes, start);
  }

  /** For an alias, `target` is what it stands for. */
  static named(name: string, target?: Definition): Definition {
    return new Definition(Buffer.from(`${name}\0`, 'latin1'), 0, target?.home, target?.index);
  }
}

export class Import extends Name {
  constructor(
    bytes: Uint8Array,
    start: number,
    /** Its place in `imports`. Tables about imports are arrays, since vtables look them up by the million. */
    readonly ordinal: number,
    readonly isWeak: boolean,
  ) {
    super(bytes, start);
  }
}

/** A vtable slot that a class keeps free for methods of later releases. */
export const isPadSlot = (name: string): boolean => name.includes('_RESERVED');

/** A kext's executable, or a kernel, as a linker sees it: what it offers and what it needs. */
export class Binary {
  readonly exports: Definition[] = [];
  readonly imports: Import[] = [];
  readonly commons: Definition[] = [];
  /** Vtables, the statics that tie a class to its parent, and the marks of final classes. */
  readonly classSymbols = new Map<string, number>();
  /** The indexes of the symbols that lie in data. */
  readonly dataSymbols: number[] = [];
  /** For each symbol, its ordinal plus one if it is an import. */
  readonly #ordinals: Int32Array;
  #nameBytes = 0;
  #exportsByName: Map<string, Definition> | undefined;
  #exportsByOffset: Map<number, Definition> | undefined;

  constructor(readonly macho: MachO) {
    const { symbols } = macho;
    const isCode = [false, ...macho.sections.map(({ flags }) => (flags & S_ATTR_PURE_INSTRUCTIONS) !== 0)];
    this.#ordinals = new Int32Array(symbols.length);
    for (let index = 0; index < symbols.length; index++) {
      const type = symbols.type(index);
      const kind = type & (N_STAB | N_TYPE);
      if (kind === N_UNDF || kind === N_INDR) this.#addUndefined(index, kind === N_INDR);
      else if (kind !== N_SECT && kind !== N_ABS) continue;
      else if ((type & (N_EXT | N_PEXT)) === N_EXT)
        this.#addDefined(index, true, isCode[symbols.sectionNumber(index)] === true);
      else if (!isCode[symbols.sectionNumber(index)]) this.#addDefined(index, false, false);
    }
  }

  exportNamed(name: string): Definition | undefined {
    this.#exportsByName ??= new Map(this.exports.map((entry) => [this.macho.symbols.name(entry.index), entry]));
    return this.#exportsByName.get(name);
  }

  exportAt(offset: number): Definition | undefined {
    if (!this.#exportsByOffset) {
      this.#exportsByOffset = new Map();
      for (const entry of this.exports) {
        const at = this.offsetOf(entry.index);
        // Where identical code was merged, a real method's name counts over a pad slot's.
        if (!this.#exportsByOffset.has(at) || !isPadSlot(entry.name)) this.#exportsByOffset.set(at, entry);
      }
    }
    return this.#exportsByOffset.get(offset);
  }

  importAt(index: number): Import | undefined {
    const ordinal = this.#ordinals[index];
    if (ordinal === undefined) throw new FormatError(`a relocation names symbol ${index}, which does not exist`);
    return ordinal === 0 ? undefined : this.imports[ordinal - 1];
  }

  hasImport(name: string): boolean {
    const wanted = Name.of(name);
    return this.imports.some((entry) => entry.equals(wanted));
  }

  /** A symbol's distance from the header. */
  offsetOf(index: number): number {
    return this.offsetOfAddress(this.macho.symbols.value(index));
  }

  /** Exact for any address near the binary. All others share one offset, at which nothing lies. */
  offsetOfAddress(address: bigint): number {
    const offset = address - this.macho.base;
    return Number(offset > -FAR_AWAY && offset < FAR_AWAY ? offset : FAR_AWAY);
  }

  #addDefined(index: number, isExternal: boolean, isCode: boolean): void {
    const { symbols } = this.macho;
    const entry = new Definition(symbols.strings.view.bytes, symbols.nameStart(index), this, index);
    this.#countName(entry);
    if (isExternal && (entry.length > 10 || !NEVER_EXPORTED.includes(entry.name))) this.exports.push(entry);
    if (!isCode) this.dataSymbols.push(index);
    const isClassSymbol = isCode
      ? entry.hasAt(-FINAL_MARK.length, FINAL_MARK)
      : entry.hasAt(0, '__ZTV') || entry.hasAt(-CLASS_STATIC.length, CLASS_STATIC);
    if (isClassSymbol) this.classSymbols.set(entry.name, index);
  }

  #addUndefined(index: number, isAlias: boolean): void {
    const { symbols } = this.macho;
    const { bytes } = symbols.strings.view;
    if (!isAlias && symbols.value(index) !== 0n) {
      const common = new Definition(bytes, symbols.nameStart(index), this, index);
      this.commons.push(this.#countName(common));
      this.exports.push(common);
      return;
    }
    const start = isAlias ? symbols.strings.locate(Number(symbols.value(index))) : symbols.nameStart(index);
    this.#ordinals[index] = this.imports.push(
      this.#countName(new Import(bytes, start, this.imports.length, (symbols.desc(index) & N_WEAK_REF) !== 0)),
    );
  }

  /** Names may overlap in the string table, and so add up to far more than the file holds. */
  #countName<T extends Name>(name: T): T {
    this.#nameBytes += name.length;
    if (this.#nameBytes > LIMITS.allNameBytes)
      throw new FormatError(`its symbols' names add up to over ${inMiB(LIMITS.allNameBytes)}`);
    return name;
  }
}
