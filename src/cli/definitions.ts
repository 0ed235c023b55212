import { rules } from '../check/diagnose/rules.js';
import { MAC_ARCHITECTURES } from '../model/kext/architecture.js';
import { RELEASE_NAMES } from '../model/macos/releases.js';
import type { KxCommand } from './command.js';

/** An option as completion and the man pages need it. */
export interface OptionDefinition {
  long: string;
  short?: string;
  summary: string;
  /** The name of its value, in brackets if that is optional. */
  value?: string;
  /** What the value may be, where that is a known set or a path. */
  completes?: readonly string[] | 'directory' | 'file';
}

export const RULE_IDS = rules.map(({ id }) => id);

const BY_NAME: Record<string, OptionDefinition['completes']> = {
  target: RELEASE_NAMES,
  arch: MAC_ARCHITECTURES,
  ignore: RULE_IDS,
};
const BY_VALUE: Record<string, OptionDefinition['completes']> = {
  DIR: 'directory',
  KEXT: 'directory',
  FILE: 'file',
  PATH: 'file',
};

export const optionsOf = (command: typeof KxCommand): OptionDefinition[] =>
  Object.entries(command.flags).map(([long, flag]) => {
    const base = { long, short: flag.char, summary: flag.summary };
    if (flag.type === 'boolean') return base;
    const value = String(flag.helpValue ?? flag.options?.join('|'));
    return { ...base, value, completes: flag.options ?? BY_NAME[long] ?? BY_VALUE[value] };
  });
