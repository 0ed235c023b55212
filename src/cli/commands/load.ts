import { KxError } from '../../base/errors.js';
import { load } from '../../check/load/load.js';
import { KxCommand } from '../command.js';
import { CHECK_FLAGS, checkOptions } from '../options/check-flags.js';
import { KEXT_ARGS, OUTPUT_FLAGS, single, TARGET_FLAGS, targetOptions, toggle } from '../options/flags.js';
import { LOAD_FLAGS, loaderOptions, loadStatus } from '../options/load-flags.js';
import { LOG } from '../options/verbosity.js';
import { diagnosisLines } from '../report/diagnosis/diagnosis.js';
import { loadLines } from '../report/load.js';
import { usualStatuses } from '../status.js';

const { 'no-load': _n, 'no-authentication': _z, kernel: _k, ...LOAD_CHECK_FLAGS } = CHECK_FLAGS;

export class Load extends KxCommand {
  static override id = 'load';
  static override summary = "Diagnose kexts, then have Apple's loader load them.";
  static override description =
    'Refuses a kext that would fail. Hands the others, with the libraries that kx chose, to kmutil load on macOS 11 and later, or to kextutil before that. The hand-over has been tested against a stand-in only, and has never run on a Mac.';
  static override usage = 'load [options] KEXT...';
  static override args = KEXT_ARGS;
  static override flags = {
    'dry-run': toggle('Print the plan and the exact command, and run nothing. Works on any system.'),
    ...LOAD_FLAGS,
    symbols: single('DIR', 'Have the loader write symbol files here. Up to macOS 10.15.', 's'),
    ...TARGET_FLAGS,
    ...LOAD_CHECK_FLAGS,
    'print-diagnostics': toggle('No effect here: loading always authenticates.', 't'),
    'no-resolve-dependencies': toggle('With -m, skip the libraries.', 'Z'),
    ...OUTPUT_FLAGS,
  };
  static override examples = [
    { description: 'Load a kext and its library.', command: 'sudo kx load -d Library.kext Driver.kext' },
    {
      description: 'See what would be run on macOS 10.15.',
      command: 'kx load --dry-run --target 10.15 -l -r Kexts Driver.kext',
    },
  ];
  static override statuses = {
    ...usualStatuses(1, 2, 66),
    0: 'Every kext was loaded or, with --dry-run, would be handed over.',
    4: 'A kext is not loadable.',
    5: 'With -x: a kext is not eligible for safe boot.',
    27: "The kext needs the user's approval. Any other status of the loader is passed on too.",
    28: 'The Mac needs a restart.',
    64: 'The command line is wrong, or asks for something that kmutil cannot do.',
    71: 'This is not macOS, or the loader cannot be run.',
    77: 'Loading needs root.',
  };

  async run(): Promise<number> {
    const { flags, positionals } = this.read(Load);
    const { output } = this;
    const isQuiet = flags.json || output.level === LOG.silent;
    if (flags['load-only'] && flags['match-only']) throw new KxError('usage', 'give either -l or -m, not both');
    if (flags['no-resolve-dependencies'] && !flags['match-only'])
      throw new KxError('usage', '-Z cannot be used when loading');
    const loading = loaderOptions(flags, this.verbosity);
    if (isQuiet && loading.interactive && !flags['dry-run'])
      throw new KxError('usage', '-i and -I prompt, which -q and --json rule out');
    const result = load({
      ...targetOptions(flags, positionals, this.host),
      ...checkOptions(flags),
      ...loading,
      dryRun: flags['dry-run'],
      captureOutput: isQuiet,
      onDiagnosis(diagnosis) {
        output.notices(diagnosis.notices);
        if (!flags.json)
          output.print(diagnosisLines(diagnosis, { warnings: output.level >= LOG.warnings, verbose: false }));
      },
    });
    if (flags.json) output.printJson(result);
    else output.print(loadLines(result));
    return loadStatus(result);
  }
}
