import type { Kext } from '../kext/kext.js';
import { type Binary, Definition } from './binary.js';
import { Name } from './name.js';
import type { SymbolList } from './symbol-list.js';

/** What a library lets its clients use. */
export interface Offer {
  library: Kext;
  /** What it is known to offer, each under the name that clients use. */
  definitions: readonly Definition[];
  /** For names that only a wildcard on its list allows, or that a guess is all there is for. */
  findMore?(name: string): Definition | undefined;
  /** False when kx lacks the library's list of names. */
  isExact: boolean;
  /** Where a KPI's list comes from. */
  source?: string;
}

export const offerOfCode = (library: Kext, binary: Binary | undefined): Offer => ({
  library,
  definitions: binary?.exports ?? [],
  isExact: binary !== undefined,
});

/** An interface lists names that `home`, the kernel or its one library, defines. Either may not be at hand. */
export function offerOfInterface(
  library: Kext,
  list: SymbolList | undefined,
  home: Binary | undefined,
  source?: string,
): Offer {
  if (!list) return { library, definitions: [], findMore: home && ((name) => home.exportNamed(name)), isExact: false };
  const define = (name: string): Definition | undefined => (home ? home.exportNamed(name) : Definition.named(name));
  const definitions: Definition[] = [];
  for (const [name, target] of list.targets) {
    const definition = define(target);
    if (definition) definitions.push(name === target ? definition : Definition.named(name, definition));
  }
  const findMore = (name: string) => (list.hasPrefixFor(name) ? define(name) : undefined);
  return { library, definitions, findMore, isExact: true, source };
}

/** A linked list of the supplies in one bucket. */
interface Supply {
  offer: Offer;
  definition: Definition;
  next: Supply | undefined;
}

/** The names of many offers in one table, so that a name costs one look-up however many libraries a kext has. */
export class OfferIndex {
  /** A plain array, indexed by the low bits of the hash, is several times quicker here than a Map. */
  #buckets: (Supply | undefined)[] = [undefined];
  readonly #offers: Offer[] = [];
  #size = 0;

  add(offer: Offer): Offer {
    this.#offers.push(offer);
    this.#size += offer.definitions.length;
    const isFull = this.#size > this.#buckets.length;
    if (isFull) this.#buckets = new Array(2 ** Math.ceil(Math.log2(this.#size * 8))).fill(undefined);
    for (const member of isFull ? this.#offers : [offer]) this.#insert(member);
    return offer;
  }

  /** Every offer so far that is known to have the name. */
  offersOf(text: string): Offer[] {
    const name = Name.of(text);
    const offers: Offer[] = [];
    for (let supply = this.#buckets[name.hash & (this.#buckets.length - 1)]; supply; supply = supply.next)
      if (supply.definition.equals(name)) offers.push(supply.offer);
    return offers;
  }

  /** The first of these offers that is known to have the name. */
  supplyOf(name: Name, offers: readonly Offer[]): Supply | undefined {
    let supply = this.#buckets[name.hash & (this.#buckets.length - 1)];
    while (
      supply &&
      !(supply.definition.hash === name.hash && offers.includes(supply.offer) && supply.definition.equals(name))
    )
      supply = supply.next;
    return supply;
  }

  /** A name on a list comes before a wildcard or a guess. */
  find(wanted: Name, offers: readonly Offer[]): Definition | undefined {
    const supply = this.supplyOf(wanted, offers);
    if (supply) return supply.definition;
    for (const offer of offers) {
      const definition = offer.findMore?.(wanted.name);
      if (definition) return definition;
    }
    return undefined;
  }

  #insert(offer: Offer): void {
    const buckets = this.#buckets;
    for (const definition of offer.definitions) {
      const at = definition.hash & (buckets.length - 1);
      buckets[at] = { offer, definition, next: buckets[at] };
    }
  }
}
