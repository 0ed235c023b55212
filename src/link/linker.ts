import { remember } from '../collections.js';
import { attempt, KxError } from '../errors.js';
import type { Kext } from '../kext/kext.js';
import type { Resolver } from '../resolve/resolver.js';
import { Binary, type Definition, type Import } from './binary.js';
import { type LinkDependencies, linkDependencies } from './dependencies.js';
import type { Kernel } from './kernel.js';
import { type KpiLists, SymbolList } from './symbol-list.js';
import { plainVtable, type Slot, VtablePatcher } from './vtables.js';

export const WEAK_TEST_SYMBOL = '_gOSKextUnresolved';

/** A pad slot of old SDKs that macOS 10.15 put to use. Apple's linker reads the one name as the other. */
const RENAMED = new Map([
  ['__ZN15OSMetaClassBase25_RESERVEDOSMetaClassBase3Ev', '__ZN15OSMetaClassBase8DispatchE5IORPC'],
]);

/** What a library lets its clients use. */
export interface Offer {
  library: Kext;
  find(name: string): Definition | undefined;
  /** Unlike `find`, never true merely because a prefix allows the name. */
  lists(name: string): boolean;
  names(): string[];
  /** False when kx lacks the library's list of names, and `find` is at best a guess. */
  isExact: boolean;
  /** Where a KPI's list comes from. */
  source?: string;
}

export interface Link {
  binary: Binary;
  dependencies: LinkDependencies;
  offers: Offer[];
  bindings: Map<Import, { definition: Definition; offer: Offer }>;
  vtables: VtablePatcher;
}

/** Binds the imports of one architecture's kexts to their libraries. It deals in names; addresses come later. */
export class Linker {
  readonly #binaries = new Map<Kext, Binary | undefined>();
  readonly #offers = new Map<Kext, Offer>();
  readonly #links = new Map<Kext, Link | undefined>();
  readonly #kernelVtables = new Map<string, Slot[] | undefined>();

  constructor(
    readonly resolver: Resolver,
    readonly kernel?: Kernel,
    /** For KPIs that neither their own executables nor the kernel have a list for. */
    private readonly otherLists?: KpiLists,
  ) {}

  /** Undefined if the kext has no code at hand for this architecture. Throws if the code is damaged. */
  binaryOf(kext: Kext): Binary | undefined {
    return remember(this.#binaries, kext, () => {
      const { slice } = this.executableOwner(kext);
      return slice && kext.hasCode && !kext.isInterface ? new Binary(slice.macho) : undefined;
    });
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
    // Only a library's link is asked for again, and keeping the others would cost memory.
    if (kext.compatibleVersion === undefined) for (const cache of [this.#links, this.#binaries]) cache.delete(kext);
    else this.#links.set(kext, link);
    return link;
  }

  offerOf(library: Kext): Offer {
    return remember(this.#offers, library, () => {
      if (library.isInterface) return this.#interfaceOffer(library);
      const binary = unlessDamaged(() => this.binaryOf(library));
      const exports = binary?.exports ?? new Map<string, Definition>();
      return {
        library,
        find: (name) => exports.get(name),
        lists: (name) => exports.has(name),
        names: () => [...exports.keys()],
        isExact: binary !== undefined,
      };
    });
  }

  #interfaceOffer(library: Kext): Offer {
    const [list, source] = this.#listOf(library);
    const [implementation] = library.isKernelComponent ? [] : this.resolver.librariesOf(library);
    const home = library.isKernelComponent
      ? this.kernel?.binary
      : implementation && unlessDamaged(() => this.binaryOf(implementation));
    const find = (name: string) => {
      const target = list ? list.targetOf(name) : name;
      if (target === undefined) return undefined;
      return home ? home.exports.get(target) : list && { name: target };
    };
    const lists = (name: string) => (home ? find(name) !== undefined : list?.has(name) === true);
    return { library, find, lists, names: () => list?.names ?? [], isExact: list !== undefined, source };
  }

  #listOf(library: Kext): [SymbolList?, string?] {
    const { slice } = this.executableOwner(library);
    const own = slice && unlessDamaged(() => SymbolList.ofExecutable(slice.macho));
    if (own) return [own, this.resolver.catalog.system.label];
    const lists = library.isKernelComponent ? (this.kernel?.lists ?? this.otherLists) : undefined;
    return lists ? [lists.byId.get(library.id) ?? new SymbolList(), lists.source] : [];
  }

  #link(kext: Kext): Link | undefined {
    const binary = this.binaryOf(kext);
    if (!binary) return undefined;
    const dependencies = linkDependencies(kext, this.resolver);
    // A list that is known comes before a guess.
    const offers = dependencies.direct
      .map((library) => this.offerOf(library))
      .sort((a, b) => Number(b.isExact) - Number(a.isExact));
    const bind = (name: string | undefined) => {
      if (name === undefined) return undefined;
      for (const offer of offers) {
        const definition = offer.find(name);
        if (definition) return { definition, offer };
      }
      return undefined;
    };
    const bindings: Link['bindings'] = new Map();
    for (const entry of binary.imports.values()) {
      const binding = bind(entry.name) ?? bind(kext.arch.is64Bit ? RENAMED.get(entry.name) : undefined);
      if (binding) bindings.set(entry, binding);
    }
    const vtables = new VtablePatcher(binary, {
      bindingOf: (entry) => bindings.get(entry)?.definition,
      foreignVtable: (name) => this.#foreignVtable(name, dependencies),
      isExported: (name) => offers.some((offer) => offer.lists(name)),
    });
    return { binary, dependencies, offers, bindings, vtables };
  }

  #foreignVtable(name: string, { direct, all }: LinkDependencies): readonly Slot[] | undefined {
    const defines = (library: Kext) => unlessDamaged(() => this.binaryOf(library))?.classSymbols.has(name);
    const library = direct.find(defines) ?? all.find(defines);
    if (library) return unlessDamaged(() => this.link(library))?.vtables.vtable(name);
    const { kernel } = this;
    return kernel && remember(this.#kernelVtables, name, () => unlessDamaged(() => plainVtable(kernel.binary, name)));
  }
}

/** Damage in a library is reported when that library is linked, not on behalf of each client. */
function unlessDamaged<T>(work: () => T): T | undefined {
  const result = attempt(work);
  return result instanceof KxError ? undefined : result;
}
