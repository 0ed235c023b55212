import { checkCompatibility } from '../../check/compat/compatibility.js';
import type { Verdict } from '../../check/diagnose/result.js';
import { KxCommand } from '../command.js';
import { BUILD_FLAGS, sourceOptions } from '../options/build-flags.js';
import {
  ARCH_FLAG,
  CANDIDATE_FLAGS,
  KEXT_ARGS,
  LINK_FLAGS,
  OUTPUT_FLAGS,
  single,
  TARGET_FLAGS,
} from '../options/flags.js';
import { progressOf } from '../progress.js';
import { compatibilityLines } from '../report/compat.js';
import { findingsStatus, firstFailure, usualStatuses, verdictStatus } from '../status.js';

export class Compat extends KxCommand {
  static override id = 'compat';
  static override summary = 'Say on which macOS releases kexts will load.';
  static override description =
    'Prints the verdict for each release and architecture, the first cause of each failure, and the warnings about libraries and linking. After kx sync, every import from the kernel is checked. With --target, the exit status gates a build.';
  static override usage = 'compat [options] KEXT...';
  static override args = KEXT_ARGS;
  static override flags = {
    target: single('RANGE', 'Require the kexts to load on these releases: ">=10.13 <=15", or just one.'),
    xnu: LINK_FLAGS.xnu,
    'bundle-id': TARGET_FLAGS['bundle-id'],
    plugins: TARGET_FLAGS.plugins,
    ...CANDIDATE_FLAGS,
    ...ARCH_FLAG,
    ...BUILD_FLAGS,
    ...OUTPUT_FLAGS,
  };
  static override examples = [
    { description: 'See every release.', command: 'kx compat -r Kexts Kexts/Driver.kext' },
    {
      description: "See whether a boot loader's kexts survive an upgrade.",
      command: 'kx compat --target ">=13" /Volumes/EFI',
    },
    {
      description: 'Fail a build that drops a supported release.',
      command: 'kx compat --target ">=10.13 <=15" Driver.kext',
    },
  ];
  static override statuses = {
    ...usualStatuses(1, 64, 66),
    0: 'The table was printed and, with --target, the kext loads on every release, in each architecture that it has.',
    2: 'With --target: a kext has no code for a release in the range.',
    4: 'With --target: a kext is not loadable on a release in the range.',
  };

  async run(): Promise<number> {
    const { flags, positionals } = this.read(Compat);
    const result = checkCompatibility({
      ...sourceOptions(flags, positionals, this.host),
      xnu: flags.xnu,
      onProgress: progressOf('Checking release', this.output),
    });
    this.output.notices(result.notices);
    if (flags.json) this.output.printJson(result);
    else this.output.print(compatibilityLines(result));
    const judged = result.kexts.flatMap<{ verdict: Verdict }>(({ failure, releases }) =>
      failure ? [failure] : flags.target ? releases.filter(({ counts }) => counts) : [],
    );
    const configs = flags.target ? result.configs.flatMap(({ releases }) => releases) : [];
    return firstFailure([
      ...judged.map(verdictStatus),
      ...configs.map(({ diagnostics }) => findingsStatus(diagnostics)),
    ]);
  }
}
