import { KxError } from '../../base/errors.js';
import { composeBootArgs, DEBUG_FLAGS, decodeBootArgs, isFlagName } from '../../debug/panic/boot-args.js';
import { KxCommand } from '../command.js';
import { HELP_FLAG, OUTPUT_FLAGS, positional } from '../options/flags.js';
import { bootArgsLines, flagLines } from '../report/boot-args.js';
import { STATUS } from '../status.js';

const OPTIONS = ['--json', '--help', '-h'];

export class BootArgs extends KxCommand {
  static override id = 'boot-args';
  static override summary = 'Decode or compose the debug= boot argument.';
  static override description =
    'Given a value or a line of boot arguments, names the flags. Given names of flags, prints the value. Given nothing, lists every flag. A word such as -v is a boot argument here, and no option.';
  static override usage = 'boot-args [--json] [ARGUMENT... | FLAG...]';
  static override args = {
    argument: positional('A boot argument, a value of debug=, or a flag such as DB_HALT or halt.'),
  };
  static override argumentWords = DEBUG_FLAGS.map(({ name }) => name);
  static override flags = { json: OUTPUT_FLAGS.json, ...HELP_FLAG };
  static override examples = [
    { description: 'Decode a line.', command: 'kx boot-args "-v keepsyms=1 debug=0x141"' },
    { description: 'Compose a value.', command: 'kx boot-args DB_NMI DB_ARP' },
  ];
  static override statuses = { 0: 'Success.', 64: 'A flag is unknown, or the value is not a number.' };

  async run(): Promise<number> {
    const words = this.argv.filter((word) => !OPTIONS.includes(word) && word !== '--');
    this.argv = this.argv.filter((word) => OPTIONS.includes(word));
    const { flags } = this.read(BootArgs);
    const { output } = this;
    if (words.length === 0) {
      if (flags.json) output.printJson({ schema: 1, flags: DEBUG_FLAGS });
      else output.print(flagLines(DEBUG_FLAGS, ''));
      return STATUS.ok;
    }
    const line = words.join(' ');
    const names = line.split(/[\s,|+]+/).filter(Boolean);
    const isNames = names.some(isFlagName) || names.every((name) => /^[a-z_]+$/i.test(name));
    const result = isNames ? composeBootArgs(names) : decodeBootArgs(line);
    const bad = result.debug === null && result.others.find(({ argument }) => /^(debug=|0x)/.test(argument));
    if (bad) throw new KxError('usage', `${bad.argument}: the value is not a number`);
    if (flags.json) output.printJson(result);
    else output.print([...(result.debug === null ? ['No debug= is set.'] : []), ...bootArgsLines(result)]);
    return STATUS.ok;
  }
}
