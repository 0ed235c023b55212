import { remember } from '../../base/collections.js';
import type { Kext } from '../kext/kext.js';
import type { Definition } from './binary/binary.js';
import { Name, Names } from './binary/names.js';
import type { Offer } from './offers.js';

/** An entry's fields. Entries of one bucket are a linked list, and 0 stands for none. */
const HASH = 0;
const NEXT = 1;
const OFFER = 2;
const ORDINAL = 3;
const FIELDS = 4;

/**
 * The names of many offers in one hash table, so that a name costs one look-up however many libraries a kext has.
 * Typed arrays keep it small enough for the processor's cache, which makes it several times quicker than a Map.
 */
export class OfferIndex {
  #buckets = new Int32Array(1);
  #entries = new Int32Array(FIELDS);
  #end = FIELDS;
  readonly #offers: Offer[] = [];
  readonly #asked: Offer[] = [];

  add(offer: Offer): Offer {
    const { names } = offer;
    const number = this.#offers.push(offer) - 1;
    if (offer.lists) this.#asked.push(offer);
    while (this.#end + names.length * FIELDS > this.#entries.length) this.#grow();
    for (let ordinal = 0; ordinal < names.length; ordinal++, this.#end += FIELDS) {
      this.#entries[this.#end + HASH] = names.hash(ordinal);
      this.#entries[this.#end + OFFER] = number;
      this.#entries[this.#end + ORDINAL] = ordinal;
      this.#enter(this.#end);
    }
    return offer;
  }

  /** Every offer so far that is known to have the name. */
  offersOf(text: string): Offer[] {
    const names = Names.of([text]);
    const offers: Offer[] = [];
    for (let entry = this.#find(names, 0); entry !== 0; entry = this.#find(names, 0, undefined, entry))
      offers.push(this.#offerAt(entry));
    return [...offers, ...this.#asked.filter((offer) => offer.lists?.(text))];
  }

  /** For each name, what these offers supply. A name on a list comes before a wildcard or a guess. */
  bind(names: Names, offers: readonly Offer[]): (Definition | undefined)[] {
    const bindings: (Definition | undefined)[] = new Array(names.length);
    const others = offers.filter((offer) => offer.findMore);
    for (let ordinal = 0; ordinal < names.length; ordinal++) {
      const entry = this.#find(names, ordinal, offers);
      bindings[ordinal] =
        entry === 0
          ? findMore(new Name(names, ordinal), others)
          : this.#offerAt(entry).definitionOf(this.#entries[entry + ORDINAL] as number);
    }
    return bindings;
  }

  /** Those of the names that these offers are known to have. */
  namesByLibrary(names: Names, offers: readonly Offer[]): Map<Kext, string[]> {
    const found = new Map<Kext, string[]>();
    const asked = offers.filter(({ lists }) => lists);
    for (let ordinal = 0; ordinal < names.length; ordinal++) {
      const entry = this.#find(names, ordinal, offers);
      if (entry === 0 && asked.length === 0) continue;
      const offer = entry === 0 ? asked.find(({ lists }) => lists?.(names.nth(ordinal))) : this.#offerAt(entry);
      if (offer) remember(found, offer.library, (): string[] => []).push(names.text(ordinal));
    }
    return found;
  }

  #find(names: Names, ordinal: number, offers?: readonly Offer[], after = 0): number {
    const entries = this.#entries;
    const hash = names.hash(ordinal);
    let entry = (after === 0 ? this.#buckets[hash & (this.#buckets.length - 1)] : entries[after + NEXT]) as number;
    for (; entry !== 0; entry = entries[entry + NEXT] as number) {
      if (entries[entry + HASH] !== hash) continue;
      const offer = this.#offerAt(entry);
      if (offers?.includes(offer) !== false && names.equals(ordinal, offer.names, entries[entry + ORDINAL] as number))
        break;
    }
    return entry;
  }

  #offerAt(entry: number): Offer {
    return this.#offers[this.#entries[entry + OFFER] as number] as Offer;
  }

  #enter(entry: number): void {
    const bucket = (this.#entries[entry + HASH] as number) & (this.#buckets.length - 1);
    this.#entries[entry + NEXT] = this.#buckets[bucket] as number;
    this.#buckets[bucket] = entry;
  }

  #grow(): void {
    const entries = new Int32Array(this.#entries.length * 4);
    entries.set(this.#entries);
    this.#entries = entries;
    this.#buckets = new Int32Array((2 * entries.length) / FIELDS);
    for (let entry = FIELDS; entry < this.#end; entry += FIELDS) this.#enter(entry);
  }
}

function findMore(name: Name, offers: readonly Offer[]): Definition | undefined {
  for (const offer of offers) {
    const definition = offer.findMore?.(name);
    if (definition) return definition;
  }
  return undefined;
}
