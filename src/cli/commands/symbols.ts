import { writeSymbolFiles } from '../../debug/symbols/generate.js';
import { KxCommand } from '../command.js';
import { ADDRESS_FLAGS, ADDRESS_STATUSES, locate, locateOptions } from '../options/address-flags.js';
import { KEXT_ARGS, LINK_FLAGS, OUTPUT_FLAGS, single, toggle } from '../options/flags.js';
import { progressOf } from '../progress.js';
import { symbolFileLines } from '../report/symbols.js';
import { uninterrupted } from '../signals.js';
import { refusalStatus } from '../status.js';

export class Symbols extends KxCommand {
  static override id = 'symbols';
  static override summary = 'Write symbol files for kexts at their load addresses.';
  static override description =
    "Writes ID.sym, the relocated Mach-O file that Apple's linker would write, for each target and for each of its libraries that has an address. With --addresses and no target, every listed kext among the candidates is one. A kext whose UUID differs from the listed one is refused.";
  static override usage = 'symbols [options] [KEXT...]';
  static override args = KEXT_ARGS;
  static override flags = {
    symbols: single(
      'DIR',
      'Write into this directory, which is created if absent. The default is the current one.',
      's',
    ),
    kernel: single('FILE', 'Resolve imports against this kernel. Lookups work without one.', 'k'),
    xnu: LINK_FLAGS.xnu,
    ...ADDRESS_FLAGS,
    'no-load': toggle('No effect here: nothing is loaded.', 'n'),
    'no-authentication': toggle('No effect here: nothing is authenticated.', 'z'),
    ...OUTPUT_FLAGS,
  };
  static override examples = [
    { description: 'Write one file.', command: 'kx symbols -a com.example.driver@0xffffff7f82000000 Driver.kext' },
    {
      description: 'Write a file for every loaded kext that is at hand.',
      command: 'kx symbols -r Kexts -s syms --addresses kextstat.txt --slide 0xa200000',
    },
    {
      description: 'Place the code of an arm64e kext.',
      command: 'kx symbols --arch arm64e -r Kexts -a com.example.driver@__TEXT_EXEC=0xfffffe0016bc48a0',
    },
  ];
  static override statuses = {
    ...ADDRESS_STATUSES,
    0: 'Every target with code got its file.',
    4: 'A target cannot be linked, or is not the binary that was loaded.',
    74: 'A file could not be written.',
    77: 'The directory is not writable.',
  };

  async run(): Promise<number> {
    const { flags, positionals } = this.read(Symbols);
    const { output } = this;
    const options = {
      ...locateOptions(flags, positionals, output, this.host),
      directory: flags.symbols,
      onProgress: progressOf('Linking kext', output),
    };
    const locator = locate(options, flags.addresses);
    const result = await uninterrupted(() => writeSymbolFiles(locator, options));
    if (flags.json) output.printJson(result);
    else output.print(symbolFileLines(result.files));
    output.notices(result.notices);
    for (const { message } of result.refused) output.error(message);
    return refusalStatus(result.refused);
  }
}
