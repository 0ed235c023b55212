import type { Architecture } from '../macho/cpu.js';
import { bestSlice, type Slice } from '../macho/slices.js';
import { PlistDict, type PlistValue } from '../plist/value.js';
import { compareText } from '../text.js';
import type { Bundle } from './bundle.js';
import type { Location } from './diagnostic.js';
import { parseVersion } from './version.js';

/** Where a kext was found. Among equal versions, a later origin wins. */
export const ORIGINS = ['system', 'argument', 'repository', 'dependency'] as const;
export type Origin = (typeof ORIGINS)[number];

/** One entry of OSBundleLibraries. */
export interface LibraryRequest {
  id: string;
  versionText: string;
  version: bigint | undefined;
}

export const isAppleId = (id: string): boolean => id.startsWith('com.apple.');
export const isKpiId = (id: string): boolean => id.startsWith('com.apple.kpi.');
export const isLegacyKernelId = (id: string): boolean => id.startsWith('com.apple.kernel');
export const isKernelId = (id: string): boolean => isKpiId(id) || isLegacyKernelId(id);

export const bundleIdOf = (info: PlistDict): string => info.string('CFBundleIdentifier') || '__unknown__';

/** A bundle as one architecture sees it. A library of a modelled release has no bundle. */
export class Kext {
  readonly id: string;
  readonly versionText: string | undefined;
  readonly version: bigint | undefined;
  /** Only a kext that has one is a library. */
  readonly compatibleVersion: bigint | undefined;
  #libraries: LibraryRequest[] | undefined;

  constructor(
    readonly info: PlistDict,
    readonly arch: Architecture,
    readonly origin: Origin,
    readonly bundle?: Bundle,
  ) {
    this.id = bundleIdOf(info);
    this.versionText = info.string('CFBundleVersion');
    this.version = parseVersion(this.versionText);
    this.compatibleVersion = parseVersion(this.string('OSBundleCompatibleVersion'));
  }

  /** The key in force: `OSBundleLibraries_x86_64` replaces `OSBundleLibraries` whole. */
  key(name: string): string {
    if (!name.startsWith('OS') && !name.startsWith('IO')) return name;
    // The suffix is the CPU family, but Apple's own kexts for macOS 11 and later also use _arm64e.
    if (this.arch.name === 'arm64e' && this.info.has(`${name}_arm64e`)) return `${name}_arm64e`;
    const specific = `${name}_${this.arch.family}`;
    return this.info.has(specific) ? specific : name;
  }

  get(name: string): PlistValue | undefined {
    return this.info.get(this.key(name));
  }

  string(name: string): string | undefined {
    return this.info.string(this.key(name));
  }

  dict(name: string): PlistDict {
    return this.info.dict(this.key(name)) ?? new PlistDict();
  }

  /** Where a key stands in the Info.plist, or failing that, the nearest key above it. */
  at(name: string, ...below: string[]): Location {
    let dict: PlistDict | undefined = this.info;
    let line: number | undefined;
    const keys = [this.key(name), ...below];
    for (const key of keys) {
      line = dict?.line(key) ?? line;
      dict = dict?.dict(key);
    }
    return { file: this.bundle?.plistPath, line, key: keys.join('.') };
  }

  get label(): string {
    return this.versionText ? `${this.id} ${this.versionText}` : this.id;
  }

  get isKextType(): boolean {
    return this.info.string('CFBundlePackageType') === 'KEXT';
  }

  get declaresExecutable(): boolean {
    return Boolean(this.info.string('CFBundleExecutable'));
  }

  get isDext(): boolean {
    return this.info.string('CFBundlePackageType') === 'DEXT' && this.declaresExecutable;
  }

  get sharedExecutableId(): string | undefined {
    return this.string('OSBundleSharedExecutableIdentifier') || undefined;
  }

  /** Whether it brings code, or a list of symbols, into the kernel. */
  get hasCode(): boolean {
    return this.isKextType && (this.declaresExecutable || this.sharedExecutableId !== undefined);
  }

  get isKernelComponent(): boolean {
    return this.get('OSKernelResource') === true;
  }

  /** An interface lists symbols that the kernel, or its one library, defines. */
  get isInterface(): boolean {
    return this.isKernelComponent || this.get('OSBundleIsInterface') === true;
  }

  /** Sorted by id. */
  get libraries(): LibraryRequest[] {
    this.#libraries ??= requestsIn(this.dict('OSBundleLibraries'));
    return this.#libraries;
  }

  get declaresKpi(): boolean {
    return this.libraries.some(({ id }) => isKpiId(id));
  }

  get declaresLegacyKernel(): boolean {
    return this.libraries.some(({ id }) => isLegacyKernelId(id));
  }

  /** Its own executable's slice for this architecture, if that can be read. */
  get slice(): Slice | undefined {
    return bestSlice(this.bundle?.readableSlices ?? [], this.arch);
  }

  /** Whether it can stand in for the version that a client was built against. */
  satisfies(requested: bigint | undefined): boolean {
    if (requested === undefined || this.version === undefined || this.compatibleVersion === undefined) return false;
    return this.compatibleVersion <= requested && requested <= this.version;
  }
}

function requestsIn(libraries: PlistDict): LibraryRequest[] {
  return libraries
    .keys()
    .sort(compareText)
    .map((id) => {
      const versionText = libraries.string(id) ?? '';
      return { id, versionText, version: parseVersion(versionText) };
    });
}
