import { KxError } from '../../base/errors.js';
import { scriptFor } from '../../debug/lldb/script.js';
import { KxCommand } from '../command.js';
import { ADDRESS_FLAGS, ADDRESS_STATUSES, locate, locateOptions } from '../options/address-flags.js';
import { DSYM_FLAG, KEXT_ARGS, OUTPUT_FLAGS, repeatable, single, toggle } from '../options/flags.js';
import { refusalStatus } from '../status.js';

export class Lldb extends KxCommand {
  static override id = 'lldb';
  static override summary = 'Print an lldb script that loads a kernel and kexts at their addresses.';
  static override description =
    'Takes addresses as kx symbols does. The script, for lldb -s, creates the target and adds each kext and its dSYM. kx itself connects to nothing.';
  static override usage = 'lldb [options] [KEXT...]';
  static override args = KEXT_ARGS;
  static override flags = {
    kernel: single('FILE', 'Make this kernel the target. The default is the one under --root.', 'k'),
    ...DSYM_FLAG,
    'source-map': repeatable('BUILT=LOCAL', 'Look in LOCAL for the sources that a dSYM has under BUILT.'),
    macros: toggle("Load the macros of the kernel's dSYM, such as showallkmods."),
    'gdb-remote': single('[HOST:]PORT', "Have the script connect to a virtual machine's debug stub."),
    'kdp-remote': single('HOST', 'Have the script connect to a Mac that waits for a debugger.'),
    ...ADDRESS_FLAGS,
    ...OUTPUT_FLAGS,
  };
  static override examples = [
    {
      description: 'Explore a panic.',
      command: 'kx lldb -r Kexts --addresses panic.txt > setup.lldb && lldb -s setup.lldb',
    },
    {
      description: 'Attach to a virtual machine.',
      command: 'kx lldb --root KDK.kdk --macros -r build -a com.example.driver@0xffffff7f82000000 --gdb-remote 8864',
    },
  ];
  static override statuses = {
    ...ADDRESS_STATUSES,
    0: 'Every target with code is in the script.',
    4: 'A target is not the binary that was loaded, or cannot be put in a script.',
  };

  async run(): Promise<number> {
    const { flags, positionals } = this.read(Lldb);
    const { output } = this;
    const options = {
      ...locateOptions(flags, positionals, output, this.host),
      dsyms: flags.dsym,
      sourceMaps: flags['source-map']?.map(parseSourceMap),
      macros: flags.macros,
      gdbRemote: flags['gdb-remote'],
      kdpRemote: flags['kdp-remote'],
    };
    const result = scriptFor(locate(options, flags.addresses), options);
    if (flags.json) output.printJson(result);
    else output.printText(result.script);
    output.notices(result.notices);
    for (const { message } of result.refused) output.error(message);
    return refusalStatus(result.refused);
  }
}

function parseSourceMap(text: string): [string, string] {
  const [, built, local] = /^([^=]+)=(.+)$/s.exec(text) ?? [];
  if (built && local) return [built, local];
  throw new KxError('usage', `--source-map takes BUILT=LOCAL, not ${text}`);
}
