import type { Kext } from '../kext/kext.js';
import { isPadSlot } from './binary.js';
import { type Link, WEAK_TEST_SYMBOL } from './linker.js';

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
  duplicates: Map<Kext, string[]>;
  /** Whether something that kx cannot see into could supply more names. */
  hasUnknownKpi: boolean;
  hasUnknownLibrary: boolean;
}

export function tryLink({ binary, bindings, vtables, offers, dependencies }: Link): Trial {
  const missing = [...binary.imports.values()].filter((entry) => !bindings.has(entry) && !vtables.settled.has(entry));
  const unresolved = missing.flatMap((entry): Unresolved[] => {
    const { name } = entry;
    const inVtables = vtables.unknownUses.get(entry) ?? 0;
    const isOnlyInVtables = inVtables > 0 && inVtables === binary.useCount(entry);
    const isOwnMember = vtables.isOwnMember(name);
    // A pad slot that is gone has been put to use, and the linker fills in the new method.
    if (entry.isWeak || (isOnlyInVtables && isPadSlot(name) && !isOwnMember)) return [];
    return [{ name, isOwnMember, mayBePatched: isOnlyInVtables || (inVtables > 0 && isPadSlot(name)) }];
  });

  const duplicates = new Map<Kext, string[]>();
  const exported = [...binary.exports.keys()];
  for (const { library, lists, isExact } of offers) {
    const names = isExact ? exported.filter(lists) : [];
    if (names.length > 0) duplicates.set(library, names);
  }
  const unknown = offers.filter(({ isExact }) => !isExact).map(({ library }) => library);
  return {
    unresolved,
    untestedWeak: binary.imports.has(WEAK_TEST_SYMBOL)
      ? []
      : missing.filter(({ isWeak }) => isWeak).map(({ name }) => name),
    duplicates,
    hasUnknownKpi: unknown.some((library) => library.isKernelComponent),
    hasUnknownLibrary: dependencies.absent.length > 0 || unknown.some((library) => !library.isKernelComponent),
  };
}
