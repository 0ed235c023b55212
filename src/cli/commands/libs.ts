import { KxError } from '../../base/errors.js';
import { findLibraries } from '../../check/libs/find-libraries.js';
import { KxCommand } from '../command.js';
import {
  ARCH_FLAG,
  CANDIDATE_FLAGS,
  LINK_FLAGS,
  OUTPUT_FLAGS,
  positional,
  SYSTEM_FLAGS,
  searchOptions,
  toggle,
} from '../options/flags.js';
import type { OptionSpec } from '../options/tokenize.js';
import { LOG } from '../options/verbosity.js';
import { libraryFindings, libraryLists } from '../report/libs.js';
import { usualStatuses } from '../status.js';

const KEXTLIBS_OPTIONS: OptionSpec[] = [
  { short: 'r', long: 'repository', value: 'required' },
  { short: 'e', long: 'system-extensions' },
  { short: 'c', long: 'compatible-versions' },
  { short: 'h', long: 'help' },
  { short: 'q', long: 'quiet' },
  { short: 'v', long: 'verbose', value: 'level' },
  ...['xml', 'undef-symbols', 'onedef-symbols', 'multdef-symbols', 'all-symbols', 'non-kpi', 'unsupported'].map(
    (long) => ({ long }),
  ),
];

export class Libs extends KxCommand {
  static override id = 'libs';
  static override summary = 'List the OSBundleLibraries that a kext needs.';
  static override description =
    "Does what kextlibs does, with its options and statuses, and compares the result with the kext's present list. Only the list goes to standard output. The kernel's symbols come from the system's own files, -k, --xnu or kx sync.";
  static override usage = 'libs [options] KEXT';
  static override appleOptions = KEXTLIBS_OPTIONS;
  static override args = { kext: positional('The kext whose imports to look up.') };
  static override flags = {
    repository: CANDIDATE_FLAGS.repository,
    dependency: CANDIDATE_FLAGS.dependency,
    'system-extensions': toggle('Search the system too. That is the default without -r, or with --xnu or -k.', 'e'),
    ...SYSTEM_FLAGS,
    ...LINK_FLAGS,
    ...ARCH_FLAG,
    'compatible-versions': toggle("Print each library's oldest compatible version, not its current one.", 'c'),
    xml: toggle('Print XML to paste into an Info.plist.'),
    'undef-symbols': toggle('Name the symbols that no library exports.'),
    'onedef-symbols': toggle('Name the symbols that one library exports.'),
    'multdef-symbols': toggle('Name the symbols that several libraries export.'),
    'all-symbols': toggle('Name all three kinds.'),
    'non-kpi': toggle('Search com.apple.kernel.* instead of com.apple.kpi.*.'),
    unsupported: toggle('Search the unsupported, private and MAC framework KPIs too.'),
    ...OUTPUT_FLAGS,
  };
  static override examples = [
    { description: 'Get a list to paste.', command: 'kx libs --xml --xnu ~/xnu --target 10.15 -r Kexts Driver.kext' },
    { description: 'See what is left over.', command: 'kx libs --undef-symbols --root /Volumes/Catalina Driver.kext' },
  ];
  static override statuses = {
    ...usualStatuses(64, 66, 72),
    0: 'Each symbol is in one library.',
    1: 'A symbol is in no library.',
    2: 'A symbol is in several libraries.',
    71: 'The kext or its executable cannot be read.',
  };

  async run(): Promise<number> {
    const { flags, positionals } = this.read(Libs);
    const { output } = this;
    const { xnu, kernel, unsupported, 'all-symbols': all } = flags;
    const [kext, ...others] = positionals;
    if (kext === undefined || others.length > 0) throw new KxError('usage', 'name exactly one kext');
    const systemExtensions = Boolean(flags['system-extensions'] || !flags.repository || xnu || kernel);
    const result = findLibraries({
      ...searchOptions(flags, this.host),
      systemExtensions,
      kext,
      xnu,
      kernel,
      unsupported,
      nonKpi: flags['non-kpi'],
    });
    if (flags.json) output.printJson(result);
    else {
      for (const { heading, list } of libraryLists(result, {
        xml: flags.xml,
        compatibleVersions: flags['compatible-versions'],
      })) {
        if (!flags.xml) output.log([heading], LOG.warnings);
        output.printText(list);
      }
      const named = {
        undefined: all || flags['undef-symbols'],
        once: all || flags['onedef-symbols'],
        several: all || flags['multdef-symbols'],
      };
      output.log(result.architectures.flatMap((architecture) => libraryFindings(architecture, named)));
    }
    output.notices(result.notices);
    const counts = result.architectures.flatMap(({ symbols }) => symbols.map(({ libraries }) => libraries.length));
    return counts.some((found) => found > 1) ? 2 : counts.includes(0) ? 1 : 0;
  }
}
