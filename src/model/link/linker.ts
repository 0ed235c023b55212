import { remember } from '../../base/collections.js';
import { attempt, KxError, orUndefined } from '../../base/errors.js';
import type { MachO } from '../../formats/macho/macho.js';
import type { Kext } from '../kext/kext.js';
import type { KnownVtables } from '../macos/facts/vtables.js';
import type { NameList } from '../macos/kernel/symbol-list.js';
import { type KpiLists, SymbolList } from '../macos/kernel/symbol-list.js';
import type { Resolver } from '../resolve/resolver.js';
import { Binary, type Definition } from './binary/binary.js';
import { Names } from './binary/names.js';
import { type DirectLibraries, directLibraries } from './direct-libraries.js';
import type { Kernel } from './kernel.js';
import { OfferIndex } from './offer-index.js';
import { type Offer, offerOfCode, offerOfInterface } from './offers.js';
import type { LinkerRules } from './rules/linker-rules.js';
import { type Vtable, VtablePatcher } from './vtables.js';

export const WEAK_TEST_SYMBOL = '_gOSKextUnresolved';

/** A pad slot of old SDKs that macOS 10.15 put to use. Apple's linker reads the one name as the other. */
const RENAMED_PAD = '__ZN15OSMetaClassBase25_RESERVEDOSMetaClassBase3Ev';
const RENAMED_TO = '__ZN15OSMetaClassBase8DispatchE5IORPC';

export interface KernelKnowledge {
  kernel?: Kernel;
  /** For KPIs that neither their own executables nor the kernel have a list for. */
  lists(): KpiLists | undefined;
  /** For parents whose code is not at hand. */
  vtables?: KnownVtables;
  /** Shared by the linkers of many releases, so that each executable is read once. */
  binaries?: Map<MachO, Binary>;
}

export interface Link {
  binary: Binary;
  dependencies: DirectLibraries;
  offers: Offer[];
  /** By the ordinal of each import. */
  bindings: (Definition | undefined)[];
  /** Imports that a library exports, but not to this kext. */
  restricted: Map<string, Kext>;
  vtables: VtablePatcher;
}

/**
 * Binds the imports of one architecture's kexts to their libraries. It deals in names; addresses come later.
 * Damage in a library is reported when that library is linked, not on behalf of each client.
 */
export class Linker {
  readonly index = new OfferIndex();
  readonly #binaries = new Map<Kext, Binary | undefined>();
  readonly #offers = new Map<Kext, Offer>();
  readonly #below = new Map<Kext, Kext[]>();
  readonly #links = new Map<Kext, Link | undefined>();

  constructor(
    readonly resolver: Resolver,
    readonly rules: LinkerRules,
    readonly knowledge: KernelKnowledge,
  ) {}

  get kernel(): Kernel | undefined {
    return this.knowledge.kernel;
  }

  /** Undefined if the kext has no code at hand for this architecture. Throws if the code is damaged. */
  binaryOf(kext: Kext): Binary | undefined {
    return remember(this.#binaries, kext, () => {
      const { slice } = this.executableOwner(kext);
      return slice && kext.hasCode && !kext.isInterface ? this.#read(slice.macho) : undefined;
    });
  }

  #read(macho: MachO): Binary {
    const { binaries } = this.knowledge;
    return binaries ? remember(binaries, macho, () => new Binary(macho)) : new Binary(macho);
  }

  /** The kext itself, unless it shares another's executable. */
  executableOwner(kext: Kext): Kext {
    const id = kext.declaresExecutable ? undefined : kext.sharedExecutableId;
    return (id && this.resolver.catalog.candidates(id)[0]) || kext;
  }

  link(kext: Kext): Link | undefined {
    if (this.#links.has(kext)) return this.#links.get(kext);
    // Set first, so that a cycle of libraries ends here.
    this.#links.set(kext, undefined);
    const link = attempt(() => this.#link(kext));
    if (link instanceof KxError) {
      this.#links.delete(kext);
      throw link;
    }
    this.#links.set(kext, link);
    return link;
  }

  /** Only the code of a library that has clients is asked for again, and keeping the others would cost memory. */
  finishWith(kext: Kext): void {
    if (this.#offers.has(kext) || this.resolver.catalog.isRequested(kext.id)) return;
    if (!this.knowledge.binaries) this.#binaries.get(kext)?.macho.forgetSymbols();
    for (const cache of [this.#links, this.#binaries, this.#below]) cache.delete(kext);
  }

  /** Nearest first. */
  librariesBelow(kext: Kext): readonly Kext[] {
    return remember(this.#below, kext, () => {
      const libraries = new Set(this.resolver.librariesOf(kext));
      for (const library of libraries) for (const below of this.resolver.librariesOf(library)) libraries.add(below);
      libraries.delete(kext);
      return [...libraries];
    });
  }

  offerOf(library: Kext): Offer {
    return remember(this.#offers, library, () => {
      if (!library.isInterface) return this.index.add(offerOfCode(library, this.codeOf(library)));
      const [list, source] = this.#listOf(library);
      const home = library.isKernelComponent ? this.kernel?.binary : this.codeOf(this.resolver.librariesOf(library)[0]);
      return this.index.add(offerOfInterface(library, list, home, source));
    });
  }

  #listOf(library: Kext): [NameList?, Offer['source']?] {
    const { slice } = this.executableOwner(library);
    const own = slice && orUndefined(() => SymbolList.ofExecutable(slice.macho));
    if (own) return [own, { source: this.resolver.catalog.system.label }];
    const lists = library.isKernelComponent ? (this.kernel?.lists ?? this.knowledge.lists()) : undefined;
    return lists ? [lists.listOf(library.id), lists] : [];
  }

  #link(kext: Kext): Link | undefined {
    const binary = this.binaryOf(kext);
    if (!binary) return undefined;
    const dependencies = directLibraries(kext, this.resolver);
    const offers = dependencies.direct.map((library) => this.offerOf(library));
    const bindings = this.index.bind(binary.importNames, offers);
    const pad = kext.arch.is64Bit && bindings.includes(undefined) ? binary.importNames.indexOf(RENAMED_PAD) : -1;
    if (pad >= 0) bindings[pad] ??= this.index.bind(Names.of([RENAMED_TO]), offers)[0];
    const restricted = new Map<string, Kext>();
    for (const { library, publicNames } of this.rules.restrictsAppleExports(kext.id, binary.macho) ? offers : []) {
      for (const [ordinal, binding] of publicNames ? bindings.entries() : []) {
        if (!binding || binding.home !== this.codeOf(library) || publicNames?.has(binding.name)) continue;
        restricted.set(binding.name, library);
        bindings[ordinal] = undefined;
      }
    }
    const vtablesByName = new Map<string, Vtable | undefined>();
    const vtables = new VtablePatcher(binary, {
      rules: this.rules,
      known: this.knowledge.vtables,
      bindings,
      foreignVtable: (name) => remember(vtablesByName, name, () => this.#foreignVtable(name, kext)),
      isExported: (name) => this.index.offersOf(name).some((offer) => offers.includes(offer)),
    });
    return { binary, dependencies, offers, bindings, restricted, vtables };
  }

  /** Any library below the kext may hold a parent's vtable. The nearest wins. */
  #foreignVtable(name: string, kext: Kext): Vtable | undefined {
    const holder = this.librariesBelow(kext).find((library) => this.codeOf(library)?.classSymbols.has(name));
    return orUndefined(() => (holder ? this.link(holder)?.vtables : this.kernel)?.vtable(name));
  }

  /** Undefined for whatever reason there is none to read. */
  codeOf(library: Kext | undefined): Binary | undefined {
    if (!library || library.isInterface) return undefined;
    return this.#binaries.get(library) ?? orUndefined(() => this.binaryOf(library));
  }
}
