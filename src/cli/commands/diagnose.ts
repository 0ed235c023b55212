import { KxError } from '../../base/errors.js';
import { diagnose } from '../../check/diagnose/diagnose.js';
import { KxCommand } from '../command.js';
import { BUILD_FLAGS, sourceOptions } from '../options/build-flags.js';
import { CHECK_FLAGS, checkOptions } from '../options/check-flags.js';
import { choice, KEXT_ARGS, OUTPUT_FLAGS, TARGET_FLAGS, toggle } from '../options/flags.js';
import { LOG } from '../options/verbosity.js';
import { progressOf } from '../progress.js';
import { githubFormat, junitFormat, xcodeFormat } from '../report/build/annotations.js';
import { sarifFormat } from '../report/build/sarif.js';
import { withSlashes } from '../report/build/subjects.js';
import { diagnosisLines } from '../report/diagnosis/diagnosis.js';
import { toJson } from '../report/lines.js';
import { findingsStatus, firstFailure, usualStatuses, verdictStatus } from '../status.js';

const FORMATS = { json: toJson, sarif: sarifFormat, github: githubFormat, xcode: xcodeFormat, junit: junitFormat };

export class Diagnose extends KxCommand {
  static override id = 'diagnose';
  static override summary = 'Say whether kexts will load and, if not, why.';
  static override description =
    'Validates each kext, resolves its libraries and links it on trial. With -t it authenticates them too. Given an EFI or its config.plist, it says what OpenCore or Clover will do with each entry. Whatever could not be checked is named in the last lines of the report, and fails no kext.';
  static override usage = 'diagnose [options] KEXT...';
  static override args = KEXT_ARGS;
  static override flags = {
    ...TARGET_FLAGS,
    ...CHECK_FLAGS,
    ...BUILD_FLAGS,
    strict: toggle('Fail on warnings too.'),
    format: choice(
      ['text', 'json', 'sarif', 'github', 'xcode', 'junit'],
      'Print the report for a person, or for a build tool.',
    ),
    ...OUTPUT_FLAGS,
  };
  static override examples = [
    { description: 'Check one kext on its own, owners and modes included.', command: 'kx diagnose -entZ Driver.kext' },
    { description: 'Check what a boot loader injects.', command: 'kx diagnose /Volumes/EFI' },
    { description: 'Check a download without unpacking it.', command: 'kx diagnose -t Driver.pkg' },
    {
      description: 'Check a project before it is built.',
      command: 'kx diagnose --configuration Debug Driver.xcodeproj MODULE_VERSION=1.2',
    },
    { description: 'Check a plug-in against the kexts beside it.', command: 'kx diagnose -r Kexts Plugin.kext' },
    {
      description: 'Check a whole folder against one release.',
      command: 'kx diagnose --target 10.15 --plugins Kexts',
    },
    {
      description: 'Check a build product, and show problems in the editor.',
      command: 'kx diagnose -t --owner 501:20 --format xcode build/Driver.kext',
    },
  ];
  static override statuses = {
    ...usualStatuses(1, 2, 64, 66, 72),
    0: 'No kext has an error.',
    4: 'A kext is not loadable or, with --strict, has a warning.',
  };

  async run(): Promise<number> {
    const { flags, positionals } = this.read(Diagnose);
    const { output } = this;
    const { strict = false, json, format = json ? 'json' : 'text' } = flags;
    if (json && format !== 'json') throw new KxError('usage', 'give either --json or --format, not both');
    const diagnosis = diagnose({
      ...sourceOptions(flags, positionals, this.host),
      ...checkOptions(flags),
      remarks: output.level >= LOG.basic,
      onProgress: progressOf('Checking kext', output),
    });
    output.notices(diagnosis.notices);
    const detail = { warnings: strict || output.level >= LOG.warnings, verbose: output.level >= LOG.basic };
    if (format === 'text') output.print(diagnosisLines(diagnosis, detail));
    else output.printText(FORMATS[format](format === 'json' ? diagnosis : withSlashes(diagnosis, this.host), strict));
    return firstFailure([
      ...diagnosis.kexts.map((kext) => verdictStatus(kext) || findingsStatus(kext.diagnostics, strict)),
      ...diagnosis.configs.map(({ diagnostics }) => findingsStatus(diagnostics, strict)),
    ]);
  }
}
