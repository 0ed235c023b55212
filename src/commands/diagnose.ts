import { CHECK_FLAGS, checkOptions } from '../cli/check-flags.js';
import { KxCommand } from '../cli/command.js';
import { KEXT_ARGS, OUTPUT_FLAGS, TARGET_FLAGS, targetOptions, toggle } from '../cli/flags.js';
import { firstFailure, strictStatus, verdictStatus } from '../cli/status.js';
import { LOG } from '../cli/verbosity.js';
import { diagnose } from '../diagnose/diagnose.js';
import { diagnosisLines } from '../report/diagnosis.js';

export class Diagnose extends KxCommand {
  static override id = 'diagnose';
  static override summary = 'Say whether kexts will load and, if not, why.';
  static override description =
    'Validates each kext, resolves its libraries and links it on trial. With -t it authenticates them too. Whatever could not be checked is named in the last lines of the report, and fails no kext.';
  static override usage = 'diagnose [options] KEXT...';
  static override args = KEXT_ARGS;
  static override flags = {
    ...TARGET_FLAGS,
    ...CHECK_FLAGS,
    strict: toggle('Fail on warnings too.'),
    ...OUTPUT_FLAGS,
  };
  static override examples = [
    { description: 'Check one kext on its own, owners and modes included.', command: 'kx diagnose -entZ Driver.kext' },
    { description: 'Check a plug-in against the kexts beside it.', command: 'kx diagnose -r Kexts Plugin.kext' },
    {
      description: 'Check a whole folder against one release.',
      command: 'kx diagnose --target 10.15 --xnu ~/xnu --plugins Kexts',
    },
  ];
  static override statuses = {
    0: 'Every kext is loadable.',
    1: 'A kext could not be opened, or no kext has an id.',
    2: 'An executable lacks the architecture, or is not a Mach-O file.',
    4: 'A kext is not loadable or, with --strict, has a warning.',
    64: 'The command line is wrong.',
    66: 'A path does not exist.',
    72: 'The kernel cannot be used.',
  };

  async run(): Promise<number> {
    const { flags, positionals } = await this.read(Diagnose);
    const { output } = this;
    const diagnosis = diagnose({ ...targetOptions(flags, positionals), ...checkOptions(flags) });
    output.notices(diagnosis.notices);
    if (flags.json) output.printJson(diagnosis);
    else
      output.print(
        diagnosisLines(diagnosis, {
          warnings: output.level >= LOG.warnings || flags.strict,
          verbose: output.level >= LOG.basic,
        }),
      );
    return firstFailure(diagnosis.kexts.map(flags.strict ? strictStatus : verdictStatus));
  }
}
