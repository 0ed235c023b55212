import { DiagnosisRun } from '../../check/diagnose/diagnosis-run.js';
import type { DiagnoseOptions } from '../../check/diagnose/options.js';
import type { Diagnosis, KextReport } from '../../check/diagnose/result.js';
import { load } from '../../check/load/load.js';
import { loadedIn } from '../../check/load/loaded-state.js';
import { checkAddress, parseAddressOption } from '../../debug/addresses/address-book.js';
import { Locator } from '../../debug/addresses/locator.js';
import type { LocateOptions } from '../../debug/addresses/options.js';
import { writeSymbolFiles } from '../../debug/symbols/generate.js';
import { Kext } from '../../model/kext/kext.js';
import type { LoadedKext } from '../../model/kext/loaded-kext.js';
import { listLoadedKexts } from '../../model/macos/running-kernel.js';
import { KxCommand } from '../command.js';
import { askAddress } from '../input.js';
import { checkOptions } from '../options/check-flags.js';
import { positional, targetOptions } from '../options/flags.js';
import {
  checkCombinations,
  checkPaths,
  isNoLoad,
  KEXTUTIL_FLAGS,
  type KextutilFlags,
} from '../options/kextutil-flags.js';
import { loaderOptions, loadStatus } from '../options/load-flags.js';
import { LOG } from '../options/verbosity.js';
import { uncheckedLines } from '../report/diagnosis/diagnosis.js';
import { kextutilLines } from '../report/diagnosis/kextutil.js';
import { symbolFileLines } from '../report/symbols.js';
import { uninterrupted } from '../signals.js';
import { firstFailure, refusalStatus, STATUS, usualStatuses, verdictStatus } from '../status.js';

export class Kextutil extends KxCommand {
  static override id = 'kextutil';
  static override summary = "Take kextutil's command line, and give its report layout and exit statuses.";
  static override description =
    "For old scripts and Makefiles: alias kextutil='kx kextutil'. Everything goes to standard error. Without -n, -a or -A it loads, as kx load does.";
  static override usage = 'kextutil [options] [--] [KEXT...]';
  static override printsToStderr = true;
  static override args = { kext: positional('A directory whose name ends in .kext.') };
  static override flags = KEXTUTIL_FLAGS;
  static override examples = [
    { description: 'Check a kext on its own.', command: 'kx kextutil -entZ Driver.kext' },
    {
      description: 'Write symbol files.',
      command: 'kx kextutil -n -s syms -r Kexts -a com.example.driver@0xffffff7f82000000',
    },
  ];
  static override statuses = {
    ...usualStatuses(1, 2, 3, 64, 66, 72),
    0: 'Success, warnings included.',
    4: 'A check or the link failed.',
    5: 'With -x, when loading: a kext is not eligible for safe boot.',
    6: "A quiet run would have to prompt. The loader's own statuses are passed on too.",
    65: 'A kernel component, an interface or a dext cannot be linked.',
    71: 'Loading or -A needs macOS.',
    74: 'A symbol file could not be written.',
    77: 'Loading needs root, or the directory of -s is not writable.',
  };

  async run(): Promise<number> {
    const { flags, positionals } = this.read(Kextutil);
    const { output } = this;
    // kextutil reads the hex digits of an address, and ignores what follows them.
    const addresses = (flags.address ?? []).map((text) =>
      checkAddress(parseAddressOption(text.replace(/^([^@]*@\s*(?:0x)?[\da-f]+).*/is, '$1'))),
    );
    if (flags.interactive && flags['interactive-all']) output.notices(['both -i and -I are given; -I counts']);
    checkPaths(flags, positionals, this.host);
    checkCombinations(flags, positionals, output.level === LOG.silent, this.host);
    if (isNoLoad(flags) || flags['match-only'] || flags.interactive || flags['interactive-all'])
      output.defaultLevel = LOG.basic;
    const bundleIds = [...(flags['bundle-id'] ?? []), ...addresses.map(({ id }) => id)];
    const options = {
      ...targetOptions(flags, positionals, this.host),
      ...checkOptions(flags),
      bundleIds,
      isLikeKextutil: true,
    };
    return isNoLoad(flags) ? this.#check(options, flags, addresses) : this.#load(options, flags);
  }

  #load(options: DiagnoseOptions, flags: KextutilFlags): number {
    const { output } = this;
    const onDiagnosis = ({ kexts, notices }: Diagnosis) => {
      output.notices(notices);
      for (const kext of kexts) this.#report(kext);
    };
    const result = load({
      ...options,
      ...loaderOptions(flags, this.verbosity),
      captureOutput: output.level === LOG.silent,
      onDiagnosis,
    });
    for (const { outcome } of result.steps)
      output.log([outcome?.explanation ?? ''], outcome?.status === 0 ? LOG.basic : LOG.errors);
    return loadStatus(result);
  }

  async #check(options: DiagnoseOptions, flags: KextutilFlags, addresses: LoadedKext[]): Promise<number> {
    const { output } = this;
    const listing = flags['use-load-addresses'] ? listLoadedKexts(this.host) : undefined;
    const run = new DiagnosisRun(options, { isLoaded: listing && loadedIn(listing) });
    output.notices(run.workspace.notices);
    const targets = run.targets();
    // Kexts are looked up before any is checked.
    const ordered = [
      ...targets.filter((target) => !(target instanceof Kext)),
      ...targets.filter((target) => target instanceof Kext),
    ];
    const statuses: number[] = [];
    const reports: KextReport[] = [];
    for (const target of ordered) {
      const report = run.report(target);
      const isUnlinkable =
        report.loadable && options.resolve && target instanceof Kext && (target.isInterface || target.isDext);
      this.#report(report);
      reports.push(report);
      statuses.push(isUnlinkable ? STATUS.badData : verdictStatus(report));
      if (isUnlinkable)
        output.error(`${report.id} is a kernel component, an interface or a dext, and cannot be linked`);
      else if (report.loadable && !flags.symbols)
        output.log([`${report.path} looks loadable (${describeDepth(report)}).`], LOG.basic);
      if (report.diagnostics.some(({ category, severity }) => category === 'link' && severity === 'error')) break;
    }
    output.log(uncheckedLines(reports, false), LOG.basic);
    output.notices(run.sourceNotices);
    const passed = reports.filter((_, i) => statuses[i] === STATUS.ok);
    if (flags.symbols && passed.length > 0) {
      const kexts = passed.flatMap(({ path }) => path ?? []);
      const given = addresses.filter(({ id }) => passed.some((report) => report.id === id));
      statuses.push(
        await this.#writeSymbols(
          { ...options, kexts, bundleIds: [], addresses: given, listing, askAddress },
          flags.symbols,
        ),
      );
    }
    return firstFailure(statuses);
  }

  async #writeSymbols(options: LocateOptions, directory: string): Promise<number> {
    const { output } = this;
    const locator = new Locator(options);
    const { files, notices, refused } = await uninterrupted(() => writeSymbolFiles(locator, { directory }));
    if (!options.arch && !options.listing && files[0])
      output.notices([`no -arch was given, so the symbols are for ${files[0].arch}`]);
    output.log(symbolFileLines(files), LOG.basic);
    output.notices(notices.filter((notice) => !locator.workspace.notices.includes(notice)));
    // An empty answer at the prompt skips a kext, and is no failure. A bad address fails the link.
    const failures = refused.filter(({ reason }) => reason !== 'no-address' || options.listing);
    for (const { message } of failures) output.error(message);
    const status = refusalStatus(failures);
    return status === STATUS.usage ? STATUS.notLoadable : status;
  }

  #report(kext: KextReport): void {
    this.output.log(kextutilLines(kext, this.output.level >= LOG.warnings));
  }
}

const describeDepth = ({ depth, complete }: KextReport) =>
  ({
    validation: 'libraries and linking not included',
    versions: 'linking against the kernel not included',
    symbols: complete ? 'linking included' : 'some imports not included',
  })[depth];
