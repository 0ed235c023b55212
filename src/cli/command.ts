import { remember } from '../base/collections.js';
import { KxError } from '../base/errors.js';
import { exists } from '../base/host/file-system.js';
import type { Host } from '../base/host/host.js';
import { listOf, suggestion } from '../base/text.js';
import type { Flags, Values } from './options/flags.js';
import { KEXTUTIL_OPTIONS } from './options/kextutil-spellings.js';
import { type Option, type OptionSpec, tokenize } from './options/tokenize.js';
import { LOG, parseVerbosity } from './options/verbosity.js';
import type { Output } from './output.js';

export class HelpWanted extends Error {}

export interface Input<Definitions extends Flags> {
  flags: Values<Definitions>;
  positionals: string[];
}

export abstract class KxCommand {
  static id: string;
  static summary: string;
  static description: string;
  static usage: string;
  static args: Record<string, { description: string }> = {};
  static flags: Flags;
  static examples: { description: string; command: string }[];
  /** The options that may be clustered and abbreviated as in Apple's tool. */
  static appleOptions: readonly OptionSpec[] = KEXTUTIL_OPTIONS;
  /** What the exit statuses mean, for the help and the man page. */
  static statuses: Record<number, string> = {};
  /** What a positional may be, where it is not a path. For completion. */
  static argumentWords: readonly string[] | undefined;
  static printsToStderr = false;
  /** The level of -v, as it was given. */
  protected verbosity: string | undefined;
  #isQuiet = false;

  constructor(
    protected argv: readonly string[],
    protected readonly output: Output,
    protected readonly host: Host,
    /** Loads every command, this one included. */
    protected readonly siblings: () => Promise<(typeof KxCommand)[]>,
  ) {}

  /** Resolves to the exit status. */
  abstract run(): Promise<number>;

  protected read<Definitions extends Flags>(command: typeof KxCommand & { flags: Definitions }): Input<Definitions> {
    const { flags: definitions, appleOptions } = command;
    const positionals: string[] = [];
    const repeated = new Map<string, string[]>();
    const last = new Map<string, string | true>();
    for (const token of tokenize(this.argv, optionSpecs(definitions, appleOptions))) {
      if ('positional' in token) {
        positionals.push(this.#mended(token.positional));
        continue;
      }
      const { name } = token;
      const value = token.value && this.#mended(token.value);
      const definition = definitions[name];
      if (!definition) throw new KxError('usage', `${spelling(name, appleOptions)} does not apply to kx ${command.id}`);
      if (this.#takeOutputOption(token)) continue;
      if (definition.type === 'boolean') last.set(name, true);
      else if (definition.multiple) remember(repeated, name, (): string[] => []).push(checkValue(name, value));
      else {
        if (last.has(name)) this.output.notices([`--${name} is given more than once; the last value counts`]);
        last.set(name, checkValue(name, value, definition.options));
      }
    }
    return { flags: Object.fromEntries([...repeated, ...last]) as Values<Definitions>, positionals };
  }

  /** Windows completes a folder's name with a backslash, and turns one before a closing quote into the quote. */
  #mended(word: string): string {
    const bare = word.replace(/(?<=.)[\\"]$/, '');
    return bare !== word && !exists(this.host.files, word) && exists(this.host.files, bare) ? bare : word;
  }

  #takeOutputOption({ name, value }: Option): boolean {
    const { output } = this;
    if (name === 'help') throw new HelpWanted();
    if (name !== 'quiet' && name !== 'verbose') return false;
    // As in kextutil, nothing undoes -q.
    this.#isQuiet ||= name === 'quiet';
    output.chosenLevel = this.#isQuiet ? LOG.silent : parseVerbosity(value);
    this.verbosity = this.#isQuiet ? undefined : /^(\d|0x[\da-f]+)$/i.test(value ?? '') ? value : '1';
    return true;
  }
}

function optionSpecs(definitions: Flags, appleOptions: readonly OptionSpec[]): OptionSpec[] {
  const own = Object.entries(definitions).filter(([name]) => !appleOptions.some(({ long }) => long === name));
  return [
    ...appleOptions,
    ...own.map(
      ([long, { type, char }]): OptionSpec => ({
        long,
        short: char,
        value: type === 'option' ? 'required' : undefined,
        isExact: true,
      }),
    ),
  ];
}

function spelling(name: string, specs: readonly OptionSpec[]): string {
  const short = specs.find(({ long }) => long === name)?.short;
  return short ? `-${short} (--${name})` : `--${name}`;
}

function checkValue(name: string, value = '', allowed?: readonly string[]): string {
  if (value === '') throw new KxError('usage', `--${name} needs a value`);
  if (!allowed || allowed.includes(value)) return value;
  throw new KxError('usage', `--${name} takes ${listOf(allowed, 9, 'or')}, not ${value}.${suggestion(value, allowed)}`);
}
