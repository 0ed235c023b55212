import { remember } from '../../base/collections.js';
import { compareText } from '../../base/text.js';
import type { Architecture } from '../../formats/macho/cpu.js';
import { bestSlice, type Slice } from '../../formats/macho/slices.js';
import { EMPTY_DICT, type PlistDict, type PlistValue } from '../../formats/plist/value.js';
import type { Bundle } from './bundle.js';
import type { Location } from './diagnostic.js';
import type { Origin } from './origin.js';
import { isUnknown } from './unbuilt/unbuilt.js';
import { parseVersion } from './version.js';

/** One entry of OSBundleLibraries. */
export interface LibraryRequest {
  id: string;
  versionText: string;
  version: bigint | undefined;
}

const HIGHEST_VERSION = parseVersion('9999.99.99');
const ANY_VERSION = -1n;

export const isAppleId = (id: string): boolean => id.startsWith('com.apple.');
/** Usually the kext's name: Lilu, of as.vit9696.Lilu. */
export const lastPartOf = (id: string): string => id.slice(id.lastIndexOf('.') + 1);
export const isKpiId = (id: string): boolean => id.startsWith('com.apple.kpi.');
export const isLegacyKernelId = (id: string): boolean => id.startsWith('com.apple.kernel');
export const isKernelId = (id: string): boolean => isKpiId(id) || isLegacyKernelId(id);

/** A bundle as one architecture sees it. A library of a modelled release has no bundle. */
export class Kext {
  readonly id: string;
  readonly versionText: string | undefined;
  readonly version: bigint | undefined;
  /** Only a kext that has one is a library. */
  readonly compatibleVersion: bigint | undefined;
  readonly isKextType: boolean;
  readonly isDext: boolean;
  readonly declaresExecutable: boolean;
  readonly sharedExecutableId: string | undefined;
  /** Whether it brings code, or a list of symbols, into the kernel. */
  readonly hasCode: boolean;
  readonly isKernelComponent: boolean;
  /** An interface lists symbols that the kernel, or its one library, defines. */
  readonly isInterface: boolean;
  readonly #specificKeys: Map<string, string>;
  #libraries: LibraryRequest[] | undefined;

  constructor(
    readonly info: PlistDict,
    readonly arch: Architecture,
    readonly origin: Origin,
    readonly bundle?: Bundle,
  ) {
    this.#specificKeys = specificKeysIn(info, arch);
    this.id = info.string('CFBundleIdentifier') || '__unknown__';
    this.versionText = info.string('CFBundleVersion');
    // A version that only the build knows is taken to suit every client.
    this.version = this.#isUnknown('CFBundleVersion') ? HIGHEST_VERSION : parseVersion(this.versionText);
    const isOpenEnded = this.#isUnknown(this.key('OSBundleCompatibleVersion'));
    this.compatibleVersion = isOpenEnded ? 0n : parseVersion(this.string('OSBundleCompatibleVersion'));
    const type = info.string('CFBundlePackageType');
    this.declaresExecutable = Boolean(info.string('CFBundleExecutable'));
    this.sharedExecutableId = this.string('OSBundleSharedExecutableIdentifier') || undefined;
    this.isKextType = type === 'KEXT';
    this.isDext = type === 'DEXT' && this.declaresExecutable;
    this.hasCode = this.isKextType && (this.declaresExecutable || this.sharedExecutableId !== undefined);
    this.isKernelComponent = this.get('OSKernelResource') === true;
    this.isInterface = this.isKernelComponent || this.get('OSBundleIsInterface') === true;
  }

  /** The key in force: `OSBundleLibraries_x86_64` replaces `OSBundleLibraries` whole. */
  key(name: string): string {
    return this.#specificKeys.get(name) ?? name;
  }

  get(name: string): PlistValue | undefined {
    return this.info.get(this.key(name));
  }

  string(name: string): string | undefined {
    return this.info.string(this.key(name));
  }

  dict(name: string): PlistDict {
    return this.info.dict(this.key(name)) ?? EMPTY_DICT;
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

  /** Sorted by id. */
  get libraries(): LibraryRequest[] {
    this.#libraries ??= requestsIn(this.dict('OSBundleLibraries')).map((request) =>
      this.#isUnknown(`${this.key('OSBundleLibraries')}.${request.id}`)
        ? { ...request, version: ANY_VERSION }
        : request,
    );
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

  /** Apple silicon's kernel takes arm64e alone. Only a dext, which runs outside it, may be plain arm64. */
  get hasRunnableSlice(): boolean {
    const { slice } = this;
    return slice !== undefined && (this.isDext || this.arch.name !== 'arm64e' || slice.arch === this.arch);
  }

  /** Whether it can stand in for the version that a client was built against. */
  satisfies(requested: bigint | undefined): boolean {
    if (requested === undefined || this.version === undefined || this.compatibleVersion === undefined) return false;
    return requested === ANY_VERSION || (this.compatibleVersion <= requested && requested <= this.version);
  }

  #isUnknown(key: string): boolean {
    return isUnknown(this.bundle?.unbuilt, key);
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

/** The keys that may end in an architecture. Kept, since a plist is seen for each release and architecture. */
const variantKeys = new WeakMap<PlistDict, string[]>();

/** The top-level OS and IO keys that have a variant for the architecture, each with that variant. */
function specificKeysIn(info: PlistDict, { name, family }: Architecture): Map<string, string> {
  const keys = new Map<string, string>();
  const variants = remember(variantKeys, info, () => info.keys().filter((key) => /^(OS|IO).*_/s.test(key)));
  // The suffix is the CPU family, but Apple's own kexts for macOS 11 and later also use _arm64e.
  for (const suffix of name === 'arm64e' ? ['_arm64', '_arm64e'] : [`_${family}`])
    for (const key of variants) if (key.endsWith(suffix)) keys.set(key.slice(0, -suffix.length), key);
  return keys;
}
