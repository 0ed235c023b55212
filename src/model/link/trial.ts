import { N_SECT, N_WEAK_DEF, N_WEAK_REF } from '../../formats/macho/constants.js';
import type { Kext } from '../kext/kext.js';
import { type Import, isPadSlot } from './binary/binary.js';
import { Names } from './binary/names.js';
import { type Link, type Linker, WEAK_TEST_SYMBOL } from './linker.js';
import type { OfferIndex } from './offer-index.js';

/** An import that no declared library is known to supply. */
export interface Unresolved {
  name: string;
  /** Used only in slots that a parent's vtable, which is not at hand, might fill instead. */
  mayBePatched: boolean;
  isOwnMember: boolean;
}

/** What stands between a link and success, apart from its vtables' own problems. */
export interface Trial {
  unresolved: Unresolved[];
  /** Missing weak imports in a kext that never tests for them. */
  untestedWeak: string[];
  /** Weak symbols that no library has, and that code branches to directly. */
  calledWeak: string[];
  duplicates: Map<Kext, string[]>;
  /** Whether something that kx cannot see into could supply more names. */
  hasUnknownKpi: boolean;
  hasUnknownLibrary: boolean;
}

export function tryLink(link: Link, { index, rules }: Linker): Trial {
  const { binary, vtables, offers, dependencies } = link;
  const isUsed = (entry: Import | undefined) =>
    entry !== undefined && (rules.resolvesUnusedImports(binary.macho) || vtables.pointers.uses[entry.ordinal] !== 0);
  const settled = ({ ordinal }: Import) => vtables.settled[ordinal] ?? 0;
  const usesLeft = (entry: Import) => (vtables.pointers.uses[entry.ordinal] ?? 0) - settled(entry);
  const isSettled = (entry: Import) => settled(entry) > 0 && (!rules.bindsEachUse || usesLeft(entry) <= 0);
  const missing = unboundOrdinals(link)
    .map((ordinal) => binary.nthImport(ordinal))
    .filter((entry) => !isSettled(entry) && isUsed(entry));
  const unresolved = missing.flatMap((entry): Unresolved[] => {
    const { name } = entry;
    const inVtables = vtables.unknownUses[entry.ordinal] ?? 0;
    const isOnlyInVtables = inVtables > 0 && inVtables === usesLeft(entry);
    const isOwnMember = vtables.isOwnMember(name);
    // A pad slot that is gone has been put to use, and the linker fills in the new method.
    if (binary.isWeak(entry) || (isOnlyInVtables && isPadSlot(name) && !isOwnMember)) return [];
    return [{ name, isOwnMember, mayBePatched: isOnlyInVtables || (inVtables > 0 && isPadSlot(name)) }];
  });

  const weak = missing.filter((entry) => binary.isWeak(entry)).map(({ name }) => name);
  const unknown = offers.filter(({ isExact }) => !isExact).map(({ library }) => library);
  return {
    unresolved,
    untestedWeak: weak.length > 0 && isUsed(binary.importNamed(WEAK_TEST_SYMBOL)) ? [] : weak,
    calledWeak: rules.refusesWeakBranches(binary.macho) ? weakBranches(link, index) : [],
    duplicates: rules.refusesDuplicateExports ? index.namesByLibrary(binary.exportNames, offers) : new Map(),
    hasUnknownKpi: unknown.some((library) => library.isKernelComponent),
    hasUnknownLibrary: dependencies.absent.length > 0 || unknown.some((library) => !library.isKernelComponent),
  };
}

function weakBranches({ binary, vtables, offers }: Link, index: OfferIndex): string[] {
  const { symbols } = binary.macho;
  const names = [...vtables.pointers.branchTargets]
    .filter((symbol) => symbols.desc(symbol) & (symbols.kind(symbol) === N_SECT ? N_WEAK_DEF : N_WEAK_REF))
    .map((symbol) => symbols.name(symbol));
  const bindings = index.bind(Names.of(names), offers);
  return names.filter((_, i) => !bindings[i]);
}

export function unboundOrdinals({ bindings }: Link): number[] {
  const ordinals: number[] = [];
  for (let at = bindings.indexOf(undefined); at >= 0; at = bindings.indexOf(undefined, at + 1)) ordinals.push(at);
  return ordinals;
}
