import { isAbsolute, join } from 'node:path';
import { asBuffer } from '../../base/bytes/view.js';
import { lazy, unique } from '../../base/collections.js';
import { FormatError } from '../../base/errors.js';
import type { FileSystem } from '../../base/host/file-system.js';
import { isSidecar, readFile } from '../../base/host/file-system.js';
import { LIMITS } from '../../base/limits.js';
import { parsePlistDict } from '../plist/parse.js';
import type { PlistValue } from '../plist/value.js';
import { EMPTY_DICT, type PlistDict } from '../plist/value.js';
import type { Xcconfig } from './xcconfig.js';
import { readXcconfig } from './xcconfig.js';

export const isProjectName = (name: string): boolean => /\.xcodeproj$/.test(name) && !isSidecar(name);

export interface XcodeTarget {
  name: string;
  /** Such as `com.apple.product-type.kernel-extension`. */
  productType: string;
  hasSources: boolean;
  configurations: string[];
  defaultConfiguration: string;
  /** The project's and the target's, with their xcconfig files, from the weakest to the strongest. */
  settingsFor(configuration: string): Xcconfig;
}

/** The `project.pbxproj` of an `.xcodeproj` folder. */
export class XcodeProject {
  readonly file: string;
  /** SRCROOT, from which relative paths count. */
  readonly directory: string;
  readonly #objects: PlistDict;
  readonly #root: PlistDict;
  readonly #text: string;

  /** Throws a FileError, or a FormatError about `file`. */
  constructor(
    private readonly files: FileSystem,
    readonly path: string,
  ) {
    this.file = projectFileIn(path);
    const bytes = readFile(files, this.file, LIMITS.plistBytes);
    const { root } = parsePlistDict(bytes);
    this.#text = asBuffer(bytes).toString().toLowerCase();
    this.#objects = root.dict('objects') ?? EMPTY_DICT;
    const project = this.#object(root.get('rootObject'));
    if (!project) throw new FormatError('it has no root object');
    this.#root = project;
    this.directory = join(path, '..', project.string('projectDirPath') ?? '');
  }

  get targets(): XcodeTarget[] {
    return this.#objectsIn(this.#root, 'targets').map((target) => {
      const lists = [this.#root, target].map(
        (owner) => this.#object(owner.get('buildConfigurationList')) ?? EMPTY_DICT,
      );
      const all = lists.flatMap((list) => this.#objectsIn(list, 'buildConfigurations'));
      const configurations = unique(all.flatMap((configuration) => configuration.string('name') ?? []));
      const phases = this.#objectsIn(target, 'buildPhases').filter(
        (phase) => phase.string('isa') === 'PBXSourcesBuildPhase',
      );
      return {
        name: target.string('name') ?? '',
        productType: target.string('productType') ?? '',
        // From Xcode 16, a folder can stand for its files.
        hasSources:
          target.has('fileSystemSynchronizedGroups') || phases.some((phase) => idsIn(phase, 'files').length > 0),
        configurations,
        defaultConfiguration: lists[0]?.string('defaultConfigurationName') ?? configurations.at(-1) ?? 'Release',
        settingsFor: (name) => {
          const layers = all
            .filter((configuration) => configuration.string('name') === name)
            .flatMap((one) => this.#layersOf(one));
          return {
            assignments: layers.flatMap(({ assignments }) => assignments),
            missing: unique(layers.flatMap(({ missing }) => missing)),
          };
        },
      };
    });
  }

  /** Whether a file's name stands anywhere in the project, as in a search path. */
  mentions(name: string): boolean {
    return ['/', '"', ' '].some((before) => this.#text.includes(before + name.toLowerCase()));
  }

  /** A path in a setting. */
  locate(path: string): string {
    return isAbsolute(path) ? path : join(this.directory, path);
  }

  #layersOf(configuration: PlistDict): Xcconfig[] {
    const own = configuration.dict('buildSettings') ?? EMPTY_DICT;
    // The sort is stable, and lets an assignment with conditions override the plain one.
    const assignments = own
      .keys()
      .sort((a, b) => Number(a.includes('[')) - Number(b.includes('[')))
      .map((name) => ({ name, value: [own.get(name)].flat().join(' '), file: this.file, line: own.line(name) }));
    const base =
      configuration.string('baseConfigurationReference') ?? configuration.string('baseConfigurationReferenceAnchor');
    const file =
      base && join(this.#pathOf(base, 0), configuration.string('baseConfigurationReferenceRelativePath') ?? '');
    return [...(file ? [readXcconfig(this.files, file)] : []), { assignments, missing: [] }];
  }

  /** Of a file or a group, which usually counts from the group that holds it. */
  #pathOf(id: string, depth: number): string {
    const item = this.#object(id);
    const path = item?.string('path') ?? '';
    const isInGroup = item?.string('sourceTree') === '<group>' && depth < LIMITS.plistDepth && !isAbsolute(path);
    const parent = isInGroup ? this.#parents().get(id) : undefined;
    return parent === undefined ? this.locate(path) : join(this.#pathOf(parent, depth + 1), path);
  }

  readonly #parents = lazy(
    () =>
      new Map(
        this.#objects.keys().flatMap((id) => idsIn(this.#object(id), 'children').map((child) => [child, id] as const)),
      ),
  );

  #object(id: PlistValue | undefined): PlistDict | undefined {
    return typeof id === 'string' ? this.#objects.dict(id) : undefined;
  }

  #objectsIn(owner: PlistDict, key: string): PlistDict[] {
    return unique(idsIn(owner, key)).flatMap((id) => this.#object(id) ?? []);
  }
}

export const projectFileIn = (project: string): string => join(project, 'project.pbxproj');

function idsIn(owner: PlistDict | undefined, key: string): string[] {
  const value = owner?.get(key);
  return Array.isArray(value) ? value.filter((id) => typeof id === 'string') : [];
}
