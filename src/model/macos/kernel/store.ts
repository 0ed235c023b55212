import { join } from 'node:path';
import type Zlib from 'node:zlib';
import { groupBy, remember, unique } from '../../../base/collections.js';
import { FormatError, reading } from '../../../base/errors.js';
import { exists, readFile } from '../../../base/host/file-system.js';
import type { Host } from '../../../base/host/host.js';
import { loadModule } from '../../../base/host/modules.js';
import { LIMITS } from '../../../base/limits.js';
import { exportFilesOf } from './export-files.js';
import type { NameList } from './symbol-list.js';
import { SymbolList } from './symbol-list.js';
import { TaggedLists } from './tagged-lists.js';

/** Raised with any change to `Stored` that an older kx could misread. */
const FORMAT = 1;
const FILE_NAME = 'kpi-lists.json.gz';

/** What `kx sync` keeps, as JSON under gzip, whose checksum shows any damage. */
interface Stored {
  format: typeof FORMAT;
  source: string;
  /** Oldest first. */
  tags: string[];
  /** For each export file, its entries, in groups that the same tags have. `tags` has a 1 or a 0 for each tag. */
  files: Record<string, { tags: string; entries: string }[]>;
}

const zlib = () => loadModule<typeof Zlib>('node:zlib');

export const storePath = (cacheDirectory: string): string => join(cacheDirectory, FILE_NAME);

/** `filesByTag` gives, for each tag, the entries of each of its export files. */
export function encodeStore(source: string, filesByTag: Map<string, Map<string, readonly string[]>>): Uint8Array {
  const all = [...filesByTag.values()];
  const files = unique(all.flatMap((byName) => [...byName.keys()]))
    .sort()
    .map((name) => {
      const sets = new Map<readonly string[] | undefined, Set<string>>();
      const versions = all.map((byName) => remember(sets, byName.get(name), () => new Set(byName.get(name))));
      const entries = unique([...sets.values()].flatMap((set) => [...set])).sort();
      const groups = groupBy(entries, (entry) => versions.map((set) => Number(set.has(entry))).join(''));
      return [name, Array.from(groups, ([tags, group]) => ({ tags, entries: group.join(' ') }))];
    });
  const stored: Stored = { format: FORMAT, source, tags: [...filesByTag.keys()], files: Object.fromEntries(files) };
  return zlib().gzipSync(JSON.stringify(stored));
}

/** Undefined if nothing is stored. Throws if what is there cannot be used. */
export function readStore({ files, cacheDirectory }: Host): TaggedLists | undefined {
  const path = cacheDirectory && storePath(cacheDirectory);
  if (!path || !exists(files, path)) return undefined;
  const stored = reading(path, () => decode(readFile(files, path, LIMITS.textBytes)));
  const indexes = new Map<string, ListIndex>();
  return new TaggedLists(stored.tags, `stored by kx sync from ${stored.source}`, (tag, family) => {
    const at = stored.tags.indexOf(tag);
    const lists = new Map<string, NameList>();
    const listOf = (id: string): NameList => {
      const files = exportFilesOf(id, family);
      const { plain, others } = remember(indexes, files.join(), () =>
        indexOf(files.flatMap((file) => stored.files[file] ?? [])),
      );
      const patterns = SymbolList.of(others.filter(({ tags }) => tags[at] === '1').map(({ entry }) => entry));
      return {
        targetOf: (name) => (isInTag(plain.get(name), at) ? name : patterns.targetOf(name)),
        hasPrefixFor: (name) => patterns.hasPrefixFor(name),
      };
    };
    return { source: tag, isFromSource: true, listOf: (id) => remember(lists, id, () => listOf(id)) };
  });
}

/** The tags at which one file has a name. Names move between the files of a list. */
interface Presence {
  tags: string;
  elsewhere: Presence | undefined;
}

function isInTag(first: Presence | undefined, at: number): boolean {
  for (let presence = first; presence; presence = presence.elsewhere) if (presence.tags[at] === '1') return true;
  return false;
}

/** One list's entries with their tags. It serves all releases, so that none needs a list of its own. */
interface ListIndex {
  plain: Map<string, Presence>;
  /** Aliases and wildcards, which are few. */
  others: { entry: string; tags: string }[];
}

function indexOf(groups: Stored['files'][string]): ListIndex {
  const index: ListIndex = { plain: new Map(), others: [] };
  const { plain, others } = index;
  for (const { tags, entries } of groups) {
    const isPlain = !/[:*]/.test(entries);
    const alone = { tags, elsewhere: undefined };
    entries.split(' ').forEach((entry) => {
      if (!isPlain && /[:*]/.test(entry)) others.push({ entry, tags });
      else plain.set(entry, plain.has(entry) ? { tags, elsewhere: plain.get(entry) } : alone);
    });
  }
  return index;
}

function decode(bytes: Uint8Array): Stored {
  let stored: Stored | undefined;
  try {
    stored = JSON.parse(
      zlib()
        .gunzipSync(bytes, { maxOutputLength: LIMITS.textBytes, chunkSize: 1 << 20 })
        .toString(),
    );
  } catch {
    // Reported below.
  }
  if (typeof stored?.format === 'number' && stored.format !== FORMAT)
    throw new FormatError(`it has version ${stored.format} of the format, and this kx reads version ${FORMAT}`);
  if (!stored || !isWellFormed(stored)) throw new FormatError('it is damaged');
  return stored;
}

function isWellFormed({ format, source, tags, files }: Stored): boolean {
  const isText = (value: unknown) => typeof value === 'string';
  const isGroups = (groups: Stored['files'][string]) =>
    Array.isArray(groups) && groups.every((group) => isText(group?.tags) && isText(group.entries));
  return (
    format === FORMAT &&
    isText(source) &&
    Array.isArray(tags) &&
    tags.every(isText) &&
    Boolean(files) &&
    Object.values(files).every(isGroups)
  );
}
