import { join } from 'node:path';
import { unique } from '../../base/collections.js';
import { attempt, KxError, reading } from '../../base/errors.js';
import { makeDirectory, requireWritable, writeAtomically } from '../../base/host/write.js';
import { count, hex, listOf } from '../../base/text.js';
import { LC_DYSYMTAB } from '../../formats/macho/constants.js';
import type { Binary, Definition } from '../../model/link/binary/binary.js';
import { type Link, WEAK_TEST_SYMBOL } from '../../model/link/linker.js';
import { Locator } from '../addresses/locator.js';
import type { LocateOptions } from '../addresses/options.js';
import type { Placement } from '../addresses/placement.js';
import { type Refusal, refusalOf } from '../addresses/refusal.js';
import type { Layout } from './layout/layout.js';
import { type LinkedImage, linkImage } from './linked-image.js';
import type { ImportResolver } from './relocate.js';

export interface SymbolOptions extends LocateOptions {
  /** Where to write. The current directory by default; created if absent. */
  directory?: string;
}

export interface SymbolFile {
  path: string;
  id: string;
  version: string | null;
  /** The bundle that it was made from. */
  kext: string | null;
  arch: string;
  uuid: string | null;
  /** Of the header. */
  address: string;
  size: string;
  /** `known` is false where the address is a guess, as for most segments of an arm64 kext. */
  segments: { name: string; address: string; size: string; known: boolean }[];
  /** Imports whose places were left as they were. */
  unresolved: string[];
}

export interface SymbolsResult {
  schema: 1;
  files: SymbolFile[];
  refused: Refusal[];
  notices: string[];
}

/** What Apple's linker writes for a weak import that nothing defines. */
const MISSING_WEAK_IMPORT = 0xf00dd00dn;

/** Writes `<id>.sym` for each target, and for each of its libraries that has an address. */
export const generateSymbols = (options: SymbolOptions): SymbolsResult =>
  writeSymbolFiles(new Locator(options), options);

/** @internal The second half, for a caller that must do something between prompting and writing. */
export function writeSymbolFiles(
  { placements, refusals, notices, book }: Locator,
  options: SymbolOptions,
): SymbolsResult {
  const { directory = '.' } = options;
  const result: SymbolsResult = { schema: 1, files: [], refused: [...refusals], notices: [...notices] };
  const layouts = new Map(placements.map(({ binary, layout }) => [binary.macho, layout]));
  if (placements.length > 0) {
    makeDirectory(directory);
    requireWritable(directory);
  }
  for (const [i, placement] of placements.entries()) {
    options.onProgress?.(i, placements.length);
    const { kext, isTarget } = placement;
    const image = attempt(() =>
      reading(kext.bundle?.executablePath ?? kext.id, () => link(placement, layouts, book.kernelSlide ?? 0n)),
    );
    if (image instanceof KxError) {
      if (isTarget) result.refused.push(refusalOf(kext, 'unlinkable', image.message));
      else result.notices.push(`a library is left out: ${image.message}`);
      continue;
    }
    if (!image.hasSoundVtables)
      result.notices.push(`the vtables of ${kext.id} do not fit its libraries; kx diagnose says why`);
    const path = join(directory, fileNameFor(kext.id));
    writeAtomically(path, image.bytes);
    result.files.push(describe(placement, path, image));
  }
  options.onProgress?.(placements.length, placements.length);
  result.notices.push(...noteUnresolved(result.files, placements));
  return result;
}

/** A bundle id may hold any character, but must not choose where its file goes. */
const fileNameFor = (id: string) =>
  `${id.replace(/[/\\:*?"<>|%\p{Cc}]/gu, (char) => `%${char.charCodeAt(0).toString(16).padStart(2, '0')}`)}.sym`;

function link(
  { kext, linker, layout }: Placement,
  layouts: ReadonlyMap<Binary['macho'], Layout>,
  kernelSlide: bigint,
): LinkedImage & { hasSoundVtables: boolean } {
  const { binary, bindings, vtables, offers, dependencies } = linker.link(kext) as Link;
  const kernel = linker.kernel?.binary;
  const addressOf = ({ home, index }: Definition) => {
    if (!home) return undefined;
    return home === kernel ? home.macho.symbols.value(index) + kernelSlide : layouts.get(home.macho)?.addressOf(index);
  };
  // A weak import is missing only if every library that could define it is known not to.
  const seesAll =
    dependencies.absent.length === 0 &&
    offers.every(({ isExact, library }) => isExact || (kernel && library.isKernelComponent));
  const fillsWeak = seesAll && binary.hasImport(WEAK_TEST_SYMBOL);
  const resolveImport: ImportResolver = (entry, offset) => {
    const definition = vtables.patches.get(offset) ?? bindings[entry.ordinal];
    if (definition) return addressOf(definition);
    return binary.isWeak(entry) && fillsWeak ? MISSING_WEAK_IMPORT : undefined;
  };
  const image = linkImage(binary, layout, resolveImport, !kernel || kernel.macho.command(LC_DYSYMTAB) !== undefined);
  return { ...image, hasSoundVtables: vtables.problems.every(({ kind }) => kind === 'inherited-instead') };
}

const describe = ({ kext, layout }: Placement, path: string, { bytes, unresolved }: LinkedImage): SymbolFile => ({
  path,
  id: kext.id,
  version: kext.versionText ?? null,
  kext: kext.bundle?.path ?? null,
  arch: layout.macho.arch.name,
  uuid: layout.macho.uuid ?? null,
  address: hex(layout.header),
  size: hex(bytes.length),
  segments: layout.segments.map(({ name, address, size, isKnown }) => ({
    name,
    address: hex(address),
    size: hex(size),
    known: isKnown,
  })),
  unresolved,
});

function noteUnresolved(files: readonly SymbolFile[], placements: readonly Placement[]): string[] {
  const names = unique(files.flatMap(({ unresolved }) => unresolved));
  if (names.length === 0) return [];
  const absent = unique(
    placements.flatMap(({ kext, linker }) =>
      linker.resolver.choicesOf(kext).edges.flatMap(({ library, request }) => (library ? [] : request.id)),
    ),
  );
  const causes = [
    placements[0]?.linker.kernel ? [] : 'no kernel was given with -k',
    absent.length > 0 ? `no usable ${listOf(absent.sort(), 3, 'or')} is at hand` : [],
  ].flat();
  const why = causes.length > 0 ? ` (${causes.join('; ')})` : '';
  return [`left unresolved: ${count(names.length, 'import')}${why}. Looking up addresses is not affected.`];
}
