import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { put, scratch } from './run.js';

const ALWAYS = [
  '_old',
  '__Znwm',
  '_gOSKextUnresolved',
  '__ZN4Base10gMetaClassE',
  '__ZN4Base5startEv',
  '__ZN6Sealed10gMetaClassE',
  '__ZN6Sealed14__OSFinalClassEv',
  '__ZN4Open*',
];
const PAD = '__ZN4Base14_RESERVEDBase0Ev';

/** A made-up history of the libkern KPI. The tags are those of macOS 10.12, 10.13, 10.14.1 and 10.14.6. */
const LIBKERN = {
  'xnu-3789.70.16': [...ALWAYS, PAD, '_retired'],
  'xnu-4570.71.2': [...ALWAYS, PAD],
  'xnu-4903.221.2': [...ALWAYS, '_new', '__ZN4Base5laterEv', '__ZN5Child5startEv'],
  'xnu-4903.270.47': [...ALWAYS, '_new', '__ZN4Base5laterEv', '__ZN5Child5startEv', '_newest'],
};

/** A class with one slot, derived from the made-up kernel's. */
export const deriving = (slot) => ({ classes: [{ name: 'Mine', parent: 'Base', slots: [slot] }] });

export function writeXnuTree(directory = scratch(), tag = 'xnu-4570.71.2') {
  put(
    join(directory, 'config/Libkern.exports'),
    `# a comment\n${LIBKERN[tag].join('\n')}\n  _alias : _old\n_unterminated`,
  );
  put(join(directory, 'config/Libkern.x86_64.exports'), '_intel\n');
  put(join(directory, 'config/Libkern.x86_64.MacOSX.exports'), '_mac -obsolete\n');
  put(join(directory, 'config/BSDKernel.exports'), '_bsd\n');
  put(join(directory, 'config/IOKit.exports'), '_IOLog\n');
  put(join(directory, 'config/Unsupported.exports'), '_unsupported\n');
  put(join(directory, 'config/Unused.exports'), '_unused\n');
  return directory;
}

export const git = (directory, ...args) =>
  execFileSync(
    'git',
    [
      '-C',
      directory,
      '-c',
      'user.name=test',
      '-c',
      'user.email=test@example.com',
      '-c',
      'commit.gpgsign=false',
      '-c',
      'tag.gpgsign=false',
      ...args,
    ],
    { encoding: 'utf8', stdio: 'pipe' },
  );

export function writeXnuRepository() {
  const directory = scratch();
  git(directory, 'init');
  for (const tag of Object.keys(LIBKERN)) {
    writeXnuTree(directory, tag);
    git(directory, 'add', '.');
    git(directory, 'commit', '-m', tag);
    git(directory, 'tag', tag);
  }
  return directory;
}
