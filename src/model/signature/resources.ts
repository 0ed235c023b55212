import { join } from 'node:path';
import type { DirectoryEntry, FileSystem } from '../../base/host/file-system.js';
import { foldName, isSidecar } from '../../base/host/file-system.js';
import { LIMITS } from '../../base/limits.js';
import { parsePlistDict } from '../../formats/plist/parse.js';
import { EMPTY_DICT, PlistDict, type PlistValue } from '../../formats/plist/value.js';
import type { Bundle } from '../kext/bundle.js';
import { digestRange, startsDigest } from './crypto.js';
import { readRules } from './resource-rules.js';

export interface Alteration {
  path: string;
  how: 'changed' | 'added' | 'removed';
}

/** Whether the signed code at a path is intact, and is the code with this cdhash. */
export type NestedCheck = (path: string, isDirectory: boolean, cdhash: Uint8Array) => boolean;

/** At the top of the contents, these are never resources. */
const NEVER_SEALED = ['_codesignature', 'coderesources', '_masreceipt'];

/**
 * Compares a bundle's files with the seal in its CodeResources. It walks the disk and looks each file up in
 * the seal, so that no path from the seal is ever opened.
 */
export function alteredResources(bundle: Bundle, codeResources: Uint8Array, matchesNested: NestedCheck): Alteration[] {
  const { root } = parsePlistDict(codeResources);
  const isVersion2 = root.has('files2');
  const files = root.dict(isVersion2 ? 'files2' : 'files') ?? EMPTY_DICT;
  const rules = readRules(root.dict(isVersion2 ? 'rules2' : 'rules') ?? EMPTY_DICT);
  const unseen = new Map(files.keys().map((name) => [foldName(name), name]));
  const base = bundle.contents.length > 0 ? (bundle.files.find(...bundle.contents) as string) : bundle.path;
  const hashedElsewhere = [bundle.plistPath, bundle.executablePath];
  const alterations: Alteration[] = [];

  const directories = [''];
  for (const prefix of directories) {
    for (const entry of bundle.files.list(join(base, prefix))) {
      const name = prefix + entry.name;
      const path = join(base, name);
      const sealedName = unseen.get(foldName(name));
      const seal = sealedName === undefined ? undefined : files.get(sealedName);
      const isExempt = NEVER_SEALED.includes(foldName(name)) || hashedElsewhere.includes(path) || isSidecar(entry.name);
      if (seal === undefined && isExempt) continue;
      const rule = rules.find(({ pattern }) => pattern.test(name));
      const isNestedBundle =
        seal instanceof PlistDict ? seal.has('cdhash') : rule?.isNested && entry.name.includes('.');
      if (entry.isDirectory() && !isNestedBundle) directories.push(`${name}/`);
      else if (seal !== undefined) {
        unseen.delete(foldName(name));
        if (!matchesSeal(bundle.files.fileSystem, path, entry, seal, matchesNested))
          alterations.push({ path, how: 'changed' });
      } else if (rule && !rule.isOmitted && (isVersion2 || !entry.isSymbolicLink()))
        alterations.push({ path, how: 'added' });
    }
  }
  const removed = [...unseen.values()].filter((name) => files.dict(name)?.get('optional') !== true);
  return [...alterations, ...removed.map((name): Alteration => ({ path: `${base}/${name}`, how: 'removed' }))];
}

function matchesSeal(
  files: FileSystem,
  path: string,
  entry: DirectoryEntry,
  seal: PlistValue,
  matchesNested: NestedCheck,
): boolean {
  const fields = seal instanceof PlistDict ? seal : PlistDict.of({ hash: seal });
  if (entry.isSymbolicLink() || fields.has('symlink'))
    return entry.isSymbolicLink() && files.readLink(path) === fields.string('symlink');
  const cdhash = fields.get('cdhash');
  if (cdhash instanceof Uint8Array) return matchesNested(path, entry.isDirectory(), cdhash);
  const [algorithm, expected] = fields.has('hash2') ? ['sha256', fields.get('hash2')] : ['sha1', fields.get('hash')];
  const file = files.open(path, LIMITS.executableBytes);
  return expected instanceof Uint8Array && startsDigest(expected, digestRange(algorithm, file, 0, file.size));
}
