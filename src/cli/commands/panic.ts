import { KxError, orUndefined, reading } from '../../base/errors.js';
import { isFolder } from '../../base/host/file-system.js';
import { parseHex } from '../../debug/addresses/address-book.js';
import { symbolicate } from '../../debug/panic/symbolicate.js';
import { KxCommand } from '../command.js';
import { inputName, readInput } from '../input.js';
import {
  CANDIDATE_FLAGS,
  DSYM_FLAG,
  OUTPUT_FLAGS,
  positional,
  SYSTEM_FLAGS,
  searchOptions,
  single,
} from '../options/flags.js';
import { isTerminal } from '../output.js';
import { panicLines } from '../report/panic/panic.js';
import { STATUS, usualStatuses } from '../status.js';

export class Panic extends KxCommand {
  static override id = 'panic';
  static override summary = 'Say what a panic report means, with functions and source lines.';
  static override description =
    'Reads a report from Mac OS X 10.4 or later, plain, as .ips or .panic JSON or from NVRAM, however it was pasted. Binaries are matched by UUID, and those that are lacking are listed. Lines come from a dSYM beside a binary or under --dsym.';
  static override usage = 'panic [options] [FILE] [KEXT...]';
  static override args = {
    file: positional('The report. Without one, or with -, it is read from standard input.'),
    kext: positional('A kext or a dSYM, or a folder or archive that holds them.'),
  };
  static override flags = {
    ...CANDIDATE_FLAGS,
    root: SYSTEM_FLAGS.root,
    kernel: single('FILE', "Name the kernel's frames from this kernel. The default is the one under --root.", 'k'),
    ...DSYM_FLAG,
    slide: single('HEX', "The kernel's slide, for a report that is cut short before it."),
    ...OUTPUT_FLAGS,
  };
  static override examples = [
    { description: 'Read a report with the kexts that were in use.', command: 'kx panic panic.txt /Volumes/EFI' },
    {
      description: 'Read the clipboard, with a Kernel Debug Kit and dSYMs.',
      command: 'pbpaste | kx panic --root KDK.kdk -r Kexts --dsym build',
    },
  ];
  static override statuses = {
    ...usualStatuses(64, 72),
    0: 'The report was read, even if binaries were lacking.',
    65: 'The text has nothing of a panic report.',
    66: 'A path does not exist or cannot be read.',
  };

  async run(): Promise<number> {
    const { flags, positionals } = this.read(Panic);
    const { files } = this.host;
    const holdsCode = (path: string) =>
      /\.([kd]ext|dsym)([\\/]|$)/i.test(path) || orUndefined(() => isFolder(files, path));
    const [file = '-', ...others] = positionals.filter((path) => !holdsCode(path));
    const places = positionals.filter(holdsCode);
    const isUnnamed = places.length === positionals.length;
    const report = others.length > 0 || (isUnnamed && isTerminal(0)) ? undefined : readInput(this.host, file);
    if (!report || (isUnnamed && report.length === 0)) throw new KxError('usage', 'name one report, or pipe it in');
    const isDsym = (path: string) => /\.dsym([\\/]|$)/i.test(path);
    const slide = flags.slide === undefined ? undefined : parseHex(flags.slide, 'the slide');
    const options = {
      ...searchOptions(flags, this.host),
      repositories: [...(flags.repository ?? []), ...places.filter((path) => !isDsym(path))],
      report,
      kernel: flags.kernel,
      dsyms: [...(flags.dsym ?? []), ...places.filter(isDsym)],
      slide,
    };
    const result = reading(inputName(file), () => symbolicate(options));
    if (flags.json) this.output.printJson(result);
    else this.output.print(panicLines(result));
    this.output.notices(result.notices);
    return STATUS.ok;
  }
}
