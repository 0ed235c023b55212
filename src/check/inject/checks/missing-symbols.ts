import { groupBy } from '../../../base/collections.js';
import { isAppleId } from '../../../model/kext/kext.js';
import { isPadSlot } from '../../../model/link/binary/binary.js';
import { leadingName } from '../../../model/link/binary/class-names.js';
import type { Link, Linker } from '../../../model/link/linker.js';
import { unboundOrdinals } from '../../../model/link/trial.js';
import { isNamedLikeApples, mayExportAnything } from '../../../model/macos/facts/families.js';
import { aboutSymbols } from '../../diagnose/checks/link/about-symbols.js';
import type { Injection, KnownMember, Member } from '../member.js';
import { nameOf } from '../setup.js';

/**
 * A boot loader links against every symbol of the kernel, KPI or not. Without that kernel, only a name that cannot be
 * Apple's is known to be missing.
 */
export function checkMissingSymbols(
  member: KnownMember,
  link: Link,
  called: Set<string | undefined>,
  injection: Injection,
  linker: Linker,
): void {
  const { kext } = member;
  const { binary, vtables, dependencies } = link;
  if (dependencies.absent.some((id) => !isAppleId(id))) return;
  const isSure = linker.kernel !== undefined && dependencies.absent.length === 0;
  if (!linker.kernel)
    member.unchecked.push('imports from the kernel, which a boot loader takes from all of it (give -k)');
  const homes = [linker.kernel?.binary, ...dependencies.direct.map((library) => linker.codeOf(library))];
  const isUsed = (ordinal: number) =>
    (vtables.pointers.uses[ordinal] ?? 0) > (vtables.settled[ordinal] ?? 0) + (vtables.unknownUses[ordinal] ?? 0);
  const unbound = unboundOrdinals(link)
    .filter(isUsed)
    .map((ordinal) => binary.importNames.nth(ordinal))
    .filter(
      (name) =>
        !isPadSlot(name) &&
        (isSure || (isMember(name) ? !isNamedLikeApples(leadingName(name)) : ownerByPrefix(name, member))),
    )
    // Private symbols count too.
    .filter((name) => !homes.some((home) => home?.macho.symbols.findDefined(name) !== undefined));
  const ownerOf = (name: string) =>
    ownerByPrefix(name, member) ?? ownerByClass(name, [...member.libraries, ...injection.active], linker);
  for (const [owner, all] of groupBy(unbound, ownerOf)) {
    if (!owner && !isSure && dependencies.absentFamilies.some(mayExportAnything)) continue;
    const isDeclared = owner && member.libraries.includes(owner);
    const [lead, fix] =
      !owner || owner === member
        ? [
            'In neither its libraries nor the kernel',
            'Use a build of the kext for this release, or update its libraries.',
          ]
        : isDeclared
          ? [`${nameOf(owner.entry)}, version ${owner.kext?.versionText}, lacks`, `Update ${nameOf(owner.entry)}.`]
          : [
              `Of ${nameOf(owner.entry)}, which it does not declare as a library`,
              `Add ${owner.kext?.id} to the kext's OSBundleLibraries.`,
            ];
    const fatal = all.filter((name) => called.has(name));
    const text = fatal.length > 0 ? lead : `The kext loads with null pointers, and may panic. ${lead}`;
    const severity = fatal.length > 0 && (owner || isSure) ? 'error' : 'warning';
    member.faults.push(
      aboutSymbols(kext, 'inject-symbol-missing', text, fatal.length > 0 ? fatal : all, {
        ...member.entry.at(),
        fix,
        severity,
      }),
    );
  }
}

const isMember = (name: string) => /^__Z(N|TV|\d)/.test(name);

/** A library names its C functions after itself: lilu_os_memcpy. */
const ownerByPrefix = (name: string, { libraries }: Member) =>
  libraries.find(
    ({ kext }) =>
      kext?.hasCode && name.toLowerCase().startsWith(`_${kext.string('CFBundleExecutable')?.toLowerCase()}_`),
  );

function ownerByClass(name: string, members: Member[], linker: Linker): Member | undefined {
  const wanted = leadingName(name);
  return members.find(({ kext }) =>
    linker
      .codeOf(kext)
      ?.exportNames.texts()
      .some((other) => leadingName(other) === wanted),
  );
}
