import { stripVTControlCharacters } from 'node:util';
import { type Command, CommandHelp, type Config } from '@oclif/core';
import type { KxCommand } from './command.js';

/** oclif's own configuration is slow to load, and is there for plug-ins and themes, which kx has none of. */
const CONFIG = { bin: 'kx' } as Config;

export function commandHelp(command: typeof KxCommand): string {
  const { id, summary, description, usage, examples, statuses } = command;
  const named = <T extends object>(definitions: Record<string, T>) =>
    Object.fromEntries(Object.entries(definitions).map(([name, definition]) => [name, { ...definition, name }]));
  const loadable = {
    id,
    description,
    usage,
    examples,
    aliases: [],
    strict: true,
    args: named(command.args),
    flags: named(command.flags),
  };
  const maxWidth = Math.max(60, Math.min(process.stdout.columns ?? 100, 120));
  const help = new CommandHelp(loadable as unknown as Command.Loadable, CONFIG, {
    maxWidth,
    flagSortOrder: 'none',
  });
  const exits = help.section('EXIT STATUS', Object.entries(statuses));
  const text = `${summary}\n\n${help.generate()}\n\n${exits}\n`;
  return process.stdout.isTTY && !process.env.NO_COLOR ? text : stripVTControlCharacters(text);
}
