import type { Host } from '../../base/host/host.js';
import type { SearchOptions, TargetOptions } from '../../model/resolve/options.js';

/** An option, in the form that oclif's help takes. */
export interface Flag<Value = unknown> {
  type: 'boolean' | 'option';
  summary: string;
  char?: string;
  helpValue?: string;
  multiple?: boolean;
  options?: readonly string[];
  /** Never set: it carries the type of what the option gives. */
  gives?: Value;
}

export type Flags = Record<string, Flag>;

export type Values<T extends Flags> = { [Name in keyof T]?: T[Name]['gives'] };

export const toggle = (summary: string, char?: string): Flag<boolean> => ({ type: 'boolean', summary, char });

export const single = (helpValue: string, summary: string, char?: string): Flag<string> => ({
  type: 'option',
  summary,
  helpValue,
  char,
});

export const repeatable = (helpValue: string, summary: string, char?: string): Flag<string[]> => ({
  type: 'option',
  summary,
  helpValue,
  char,
  multiple: true,
});

export const choice = <const T extends string>(options: readonly T[], summary: string): Flag<T> => ({
  type: 'option',
  summary,
  options,
});

export const positional = (description: string) => ({ description });

export const KEXT_ARGS = {
  kext: positional(
    'A kext, or what holds kexts: a folder, an app, a zip, a package, a tar.gz, an EFI or an Xcode project.',
  ),
};

export const HELP_FLAG = { help: toggle('Show this help.', 'h') };

export const OUTPUT_FLAGS = {
  json: toggle('Print the result as JSON.'),
  quiet: toggle('Print nothing; the exit status tells.', 'q'),
  verbose: single('[LEVEL]', 'Print more, or with level 0 only errors. Levels run from 0 to 6.', 'v'),
  ...HELP_FLAG,
};

export const SYSTEM_FLAGS = {
  target: single('RELEASE', 'Check against this macOS: 10.15, 10.12.4, 15 or sequoia.'),
  root: single('DIR', 'Take the system from a mounted macOS volume or a Kernel Debug Kit.'),
};

export const CANDIDATE_FLAGS = {
  repository: repeatable(
    'DIR',
    'Add the kexts of a folder, an archive or a project, and their plug-ins, to the candidates.',
    'r',
  ),
  dependency: repeatable('KEXT', 'Add a kext and its plug-ins to the candidates, ahead of equal versions.', 'd'),
  'no-system-extensions': toggle("Leave out the host's kexts and the default release.", 'e'),
  'no-caches': toggle('No effect: kx keeps no caches of kexts.', 'c'),
};

export const LINK_FLAGS = {
  kernel: single('FILE', "Link against this kernel: its vtables and, from macOS 11 on, its KPIs' symbols.", 'k'),
  xnu: single('DIR', "Take the KPIs' symbols from this clone or source tree of Apple's xnu."),
};

export const DSYM_FLAG = {
  dsym: repeatable('PATH', 'Use this dSYM, or those below this directory, besides any beside a binary.'),
};

export const ARCH_FLAG = { arch: single('NAME', 'Use this architecture: x86_64, arm64e or i386.') };

export const SEARCH_FLAGS = { ...CANDIDATE_FLAGS, ...SYSTEM_FLAGS, ...ARCH_FLAG };

export const TARGET_FLAGS = {
  'bundle-id': repeatable('ID', 'Make the best candidate with this id a target.', 'b'),
  plugins: toggle("Make the targets' plug-ins targets too."),
  ...SEARCH_FLAGS,
};

export const searchOptions = (flags: Values<typeof SEARCH_FLAGS>, host: Host): SearchOptions => ({
  host,
  repositories: flags.repository,
  dependencies: flags.dependency,
  systemExtensions: !flags['no-system-extensions'],
  target: flags.target,
  root: flags.root,
  arch: flags.arch,
});

export const targetOptions = (flags: Values<typeof TARGET_FLAGS>, kexts: string[], host: Host): TargetOptions => ({
  ...searchOptions(flags, host),
  kexts,
  bundleIds: flags['bundle-id'],
  plugins: flags.plugins,
});
