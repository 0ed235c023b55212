import { N_EXT, N_INDR, N_UNDF } from '../../../formats/macho/constants.js';
import type { MachO } from '../../../formats/macho/macho.js';

/** The names that an interface, such as a KPI, lets kexts use. */
export interface NameList {
  /** Absent for a list that is quicker to ask than to spell out. */
  readonly names?: string[];
  /** The name under which a listed one is defined. Undefined for any other. */
  targetOf(name: string): string | undefined;
  hasPrefixFor(name: string): boolean;
}

export class SymbolList implements NameList {
  /** Each name, with the name under which it is defined. */
  readonly #targets = new Map<string, string>();
  readonly #prefixes: string[] = [];

  /** From an interface's executable, which holds only a symbol table. */
  static ofExecutable({ symbols }: MachO): SymbolList {
    const list = new SymbolList();
    for (let index = 0; index < symbols.length; index++) {
      const kind = symbols.kind(index);
      if (kind === N_INDR) list.add(symbols.name(index), symbols.aliasTarget(index));
      else if (kind === N_UNDF && symbols.type(index) & N_EXT) list.add(symbols.name(index));
    }
    return list;
  }

  /** From entries of the form `_name`, `_name:_target` or `_prefix*`. */
  static of(entries: Iterable<string>): SymbolList {
    const list = new SymbolList();
    for (const entry of entries) {
      const colon = entry.indexOf(':');
      if (entry.endsWith('*')) list.addPrefix(entry.slice(0, -1));
      else if (colon < 0) list.add(entry);
      else list.add(entry.slice(0, colon), entry.slice(colon + 1));
    }
    return list;
  }

  add(name: string, target = name): void {
    this.#targets.set(name, target);
  }

  get names(): string[] {
    return [...this.#targets.keys()];
  }

  targetOf(name: string): string | undefined {
    return this.#targets.get(name);
  }

  addPrefix(prefix: string): void {
    this.#prefixes.push(prefix);
  }

  hasPrefixFor(name: string): boolean {
    return this.#prefixes.length > 0 && this.#prefixes.some((prefix) => name.startsWith(prefix));
  }
}

/** The lists of a kernel's KPIs, by bundle id. */
export interface KpiLists {
  /** Where they come from, in words. */
  source: string;
  /** Where a tag of xnu was found, in words. */
  origin?: string;
  listOf(id: string): NameList;
  /** Read from xnu's source, whose private lists lack a few names of the real ones. */
  isFromSource?: boolean;
  /** Set if they are those of an earlier release, for want of the right ones: its name. */
  standIn?: string;
}
