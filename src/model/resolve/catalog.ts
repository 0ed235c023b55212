import { compareNumbers, groupBy, remember } from '../../base/collections.js';
import { orUndefined } from '../../base/errors.js';
import { suggestion } from '../../base/text.js';
import type { Architecture } from '../../formats/macho/cpu.js';
import type { Bundle } from '../kext/bundle.js';
import { isAppleId, isKernelId, Kext } from '../kext/kext.js';
import type { Origin } from '../kext/origin.js';
import { DARWIN, isBefore } from '../macos/releases.js';
import { modelSystemKext } from '../macos/system-kext.js';
import type { Finder } from './finder.js';
import type { System } from './system.js';

const MOST_SUGGESTIONS = 50;

/** Every kext that one architecture could use, by id, best first. */
export class Catalog {
  readonly #byBundle = new Map<Bundle, Kext>();
  readonly #suggestions = new Map<string, string>();
  readonly #byId: Map<string, Kext[]>;
  #requested: Set<string> | undefined;

  /** `bundles` comes in opening order. */
  constructor(
    readonly system: System,
    readonly arch: Architecture,
    bundles: ReadonlyMap<Bundle, Origin>,
    /** Why other bundles, whose ids are unknown, could not be opened. */
    readonly unopened: readonly string[],
    /** Looks next to a bundle for a kext that is no candidate. */
    readonly beside?: Finder['beside'],
  ) {
    const { release, later, kernelLibraries } = system;
    const model = release && kernelLibraries === 'model' ? modelSystemKext({ ...release, ...later }, arch) : [];
    const kexts = model.map((info) => new Kext(info, arch, 'system'));
    const modelIds = new Set(kexts.map(({ id }) => id));
    for (const [bundle, origin] of bundles) {
      const kext = new Kext(bundle.info, arch, origin, bundle);
      this.#byBundle.set(bundle, kext);
      // Another release's System.kext among the candidates must not pass for the chosen system's.
      const isKernelLibrary = kext.isKernelComponent && (isKernelId(kext.id) || modelIds.has(kext.id));
      const isChosen = kernelLibraries === 'candidates' || (kernelLibraries === 'system' && origin === 'system');
      if (!isKernelLibrary || isChosen) kexts.push(kext);
    }
    // The sort is stable, so among equal versions the last one opened stays first.
    const ranked = kexts.reverse().sort((a, b) => compareNumbers(b.version ?? -1n, a.version ?? -1n));
    this.#byId = groupBy(ranked, ({ id }) => id);
  }

  /** " Did you mean X?" for an id that no candidate has. Each takes a pass over all ids, so only so many get one. */
  suggestionFor(id: string): string {
    if (this.#suggestions.size >= MOST_SUGGESTIONS) return this.#suggestions.get(id) ?? '';
    return remember(this.#suggestions, id, () => suggestion(id, this.#byId.keys()));
  }

  get all(): Kext[] {
    return [...this.#byId.values()].flat();
  }

  candidates(id: string): readonly Kext[] {
    return this.#byId.get(id) ?? [];
  }

  /** Whether any kext lists the id among its libraries. */
  isRequested(id: string): boolean {
    this.#requested ??= new Set(this.all.flatMap(({ libraries }) => libraries.map((library) => library.id)));
    return this.#requested.has(id);
  }

  kextOf(bundle: Bundle): Kext {
    return this.#byBundle.get(bundle) ?? new Kext(bundle.info, this.arch, 'argument', bundle);
  }

  /** Whether the real system may well have this id, though the model of it does not. */
  isBeyondModel(id: string): boolean {
    return this.system.kind === 'modelled' && isAppleId(id) && !isKernelId(id) && !this.#byId.has(id);
  }

  /** From macOS 11 on, Apple's kexts have their code in a kernel collection alone. */
  isOnlyInCollection(kext: Kext): boolean {
    const { release, isDefault } = this.system;
    // Nothing says that a kext which is named alone comes from a recent system.
    const isLoose = kext.origin === 'argument' && (isDefault || !release);
    if (isLoose || !isAppleId(kext.id) || isBefore(release, DARWIN.macOS11)) return false;
    return kext.declaresExecutable && !kext.isDext && orUndefined(() => !kext.bundle?.executablePath) === true;
  }
}
