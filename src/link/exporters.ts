import { remember } from '../collections.js';
import type { Kext } from '../kext/kext.js';
import type { Linker, Offer } from './linker.js';

/** Finds the libraries, among all the candidates, that export a name. */
export class Exporters {
  readonly #byName = new Map<string, Kext[]>();
  readonly #interfaces: Offer[] = [];

  constructor(linker: Linker) {
    for (const library of linker.resolver.catalog.all) {
      if (library.compatibleVersion === undefined || !library.hasCode) continue;
      const offer = linker.offerOf(library);
      if (!offer.isExact) continue;
      if (library.isInterface) this.#interfaces.push(offer);
      else
        for (const name of linker.binaryOf(library)?.exports.keys() ?? [])
          remember(this.#byName, name, (): Kext[] => []).push(library);
    }
  }

  /** KPIs and other interfaces come first. */
  of(name: string): Kext[] {
    const interfaces = this.#interfaces.filter((offer) => offer.find(name)).map(({ library }) => library);
    return [...interfaces, ...(this.#byName.get(name) ?? [])];
  }
}
