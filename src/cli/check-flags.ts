import type { DiagnoseOptions } from '../diagnose/diagnose.js';
import { LINK_FLAGS, repeatable, toggle, type Values } from './flags.js';

export const CHECK_FLAGS = {
  'no-load': toggle('No effect here: nothing is loaded.', 'n'),
  'print-diagnostics': toggle('Authenticate too: check owners, modes and the exclude list.', 't'),
  'no-authentication': toggle('Skip authentication, even with -t.', 'z'),
  'no-resolve-dependencies': toggle('Skip the libraries and the trial link.', 'Z'),
  'safe-boot': toggle('Require the kext and its libraries to load in safe boot.', 'x'),
  ...LINK_FLAGS,
  ignore: repeatable('RULE', 'Leave out the warnings of this rule.'),
};

export const checkOptions = (flags: Values<typeof CHECK_FLAGS>): DiagnoseOptions => ({
  authenticate: flags['print-diagnostics'] && !flags['no-authentication'],
  resolve: !flags['no-resolve-dependencies'],
  safeBoot: flags['safe-boot'],
  kernel: flags.kernel,
  xnu: flags.xnu,
  ignore: flags.ignore?.flatMap((list) => list.split(',')),
});
