import type { ByteView } from '../bytes/view.js';
import { remember } from '../collections.js';
import { FormatError } from '../errors.js';
import { readChainedFixups } from '../macho/chained-fixups.js';
import { MH_OBJECT, N_ABS, N_EXT, N_INDR, N_PEXT, N_SECT, N_UNDF, N_WEAK_REF } from '../macho/constants.js';
import type { MachO } from '../macho/macho.js';
import { imageRelocations, sectionRelocations } from '../macho/relocations.js';
import { hasContents, type Section } from '../macho/segments.js';

/** Every kext has its own copy of these, so the linker makes them private. */
export const NEVER_EXPORTED = new Set(['_kmod_info', '__Znwm', '__Znam', '__ZdlPv', '__ZdaPv']);

/** A name and, where that is known, the binary that defines it and its index there. */
export interface Definition {
  name: string;
  home?: Binary;
  index?: number;
}

export interface Import {
  name: string;
  isWeak: boolean;
}

/** What a pointer points at. `unnamed` is a place in the binary itself that has no exported name. */
export type Pointee = Import | Definition | 'unnamed';

export const isImport = (pointee: Pointee): pointee is Import => pointee !== 'unnamed' && 'isWeak' in pointee;

interface References {
  /** What stands at each place that a relocation or fixup names, by offset from the header. */
  pointers: Map<number, Pointee>;
  /** How many places use each import. */
  counts: Map<Import, number>;
}

/** A kext's executable, or a kernel, as a linker sees it: what it offers, what it needs, and its pointers. */
export class Binary {
  readonly exports = new Map<string, Definition>();
  readonly imports = new Map<string, Import>();
  readonly commons: Definition[] = [];
  /** Vtables and the statics that tie a class to its parent, exported or not. */
  readonly classSymbols = new Map<string, number>();
  readonly #importsByIndex: (Import | undefined)[] = [];
  readonly #contents = new Map<Section, ByteView>();
  #exportsByOffset: Map<number, Definition> | undefined;
  #references: References | undefined;

  constructor(readonly macho: MachO) {
    const { symbols } = macho;
    for (let index = 0; index < symbols.length; index++) {
      const kind = symbols.kind(index);
      if (kind === N_SECT || kind === N_ABS) this.#addDefined(index);
      else if (kind === N_INDR) this.#addImport(index, symbols.aliasTarget(index));
      else if (kind === N_UNDF && symbols.value(index) === 0n) this.#addImport(index, symbols.name(index));
      else if (kind === N_UNDF) this.#addCommon(index);
    }
  }

  importAt(index: number): Import | undefined {
    if (index >= this.macho.symbols.length)
      throw new FormatError(`a relocation names symbol ${index}, which does not exist`);
    return this.#importsByIndex[index];
  }

  offsetOf(index: number): number {
    return this.#offsetOfAddress(this.macho.symbols.value(index));
  }

  useCount(entry: Import): number {
    return this.references.counts.get(entry) ?? 0;
  }

  /** The pointers from a symbol on, after skipping some: up to a null one, the next export or the section's end. */
  pointersFrom(index: number, skip: number, most = Number.POSITIVE_INFINITY): Pointee[] {
    const { macho } = this;
    const { pointerSize } = macho;
    const section = macho.sections[macho.symbols.sectionNumber(index) - 1];
    if (!section || !hasContents(section)) return [];
    const start = this.#offsetOfAddress(section.address);
    const end = start + Number(section.size) - pointerSize;
    const { pointers } = this.references;
    const found: Pointee[] = [];
    for (let at = this.offsetOf(index) + skip * pointerSize; at <= end && found.length < most; at += pointerSize) {
      if (found.length > 0 && this.#exportAt(at)) break;
      const pointee = pointers.get(at) ?? this.#plainPointer(section, at - start);
      if (!pointee) break;
      found.push(pointee);
    }
    return found;
  }

  private get references(): References {
    this.#references ??= this.#readReferences();
    return this.#references;
  }

  #addDefined(index: number): void {
    const { symbols } = this.macho;
    const name = symbols.name(index);
    if ((symbols.type(index) & (N_EXT | N_PEXT)) === N_EXT && !NEVER_EXPORTED.has(name)) {
      this.exports.set(name, { name, home: this, index });
    }
    if (name.startsWith('__ZTV') || name.endsWith('ClassE')) this.classSymbols.set(name, index);
  }

  #addImport(index: number, name: string): void {
    const isWeak = (this.macho.symbols.desc(index) & N_WEAK_REF) !== 0;
    this.#importsByIndex[index] = remember(this.imports, name, () => ({ name, isWeak }));
  }

  #addCommon(index: number): void {
    const definition = { name: this.macho.symbols.name(index), home: this, index };
    this.commons.push(definition);
    this.exports.set(definition.name, definition);
  }

  /** Exact for any address inside the binary. Those far outside it only need to match nothing. */
  #offsetOfAddress(address: bigint): number {
    return Number(address - this.macho.base);
  }

  #exportAt(offset: number): Definition | undefined {
    if (!this.#exportsByOffset) {
      const byOffset = new Map<number, Definition>();
      for (const definition of this.exports.values()) {
        const at = this.offsetOf(definition.index as number);
        // Where identical code was merged, a real method's name counts over a pad slot's.
        if (!byOffset.has(at) || !isPadSlot(definition.name)) byOffset.set(at, definition);
      }
      this.#exportsByOffset = byOffset;
    }
    return this.#exportsByOffset.get(offset);
  }

  #pointeeAt(address: bigint): Pointee {
    return this.#exportAt(this.#offsetOfAddress(address)) ?? 'unnamed';
  }

  #plainPointer(section: Section, at: number): Pointee | undefined {
    const value = remember(this.#contents, section, () => this.macho.contents(section)).uint(
      at,
      this.macho.pointerSize,
    );
    return value === 0n ? undefined : this.#pointeeAt(value);
  }

  #readReferences(): References {
    const { macho } = this;
    const { pointers, counts }: References = { pointers: new Map(), counts: new Map() };
    const add = (offset: number, pointee: Pointee) => {
      pointers.set(offset, pointee);
      if (isImport(pointee)) counts.set(pointee, (counts.get(pointee) ?? 0) + 1);
    };
    const tables =
      macho.filetype === MH_OBJECT
        ? macho.sections.map((section) => ({ section, relocations: sectionRelocations(macho, section) }))
        : [{ section: undefined, relocations: imageRelocations(macho, 'external') }];
    for (const { section, relocations } of tables) {
      const start = Number(section?.address ?? 0);
      for (const { kind, offset, target, width } of relocations) {
        if (kind === 'external')
          add(start + offset, this.importAt(target) ?? this.#pointeeAt(macho.symbols.value(target)));
        // In an object file a function can lie at address 0, and a pointer to it must not pass for a null one.
        else if (section && kind === 'local' && width === 4)
          add(start + offset, this.#plainPointer(section, offset) ?? this.#pointeeAt(0n));
      }
    }
    for (const fixup of readChainedFixups(macho)) {
      const offset = this.#offsetOfAddress(fixup.address);
      if ('target' in fixup) add(offset, this.#pointeeAt(fixup.target));
      else add(offset, this.imports.get(fixup.name) ?? this.exports.get(fixup.name) ?? 'unnamed');
    }
    return { pointers, counts };
  }
}

/** A vtable slot that a class keeps free for methods of later releases. */
export const isPadSlot = (name: string): boolean => name.includes('_RESERVED');
