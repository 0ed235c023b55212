import { KxError } from '../../base/errors.js';
import { isError } from '../../check/diagnose/finding.js';
import { fixConfig } from '../../check/inject/fix/fix.js';
import { KxCommand } from '../command.js';
import { OUTPUT_FLAGS, positional, SYSTEM_FLAGS, toggle } from '../options/flags.js';
import { fixLines, printableDiff } from '../report/fix.js';
import { uninterrupted } from '../signals.js';
import { STATUS, usualStatuses } from '../status.js';

export class Fix extends KxCommand {
  static override id = 'fix';
  static override summary = "Mend the kext entries of OpenCore's config.plist.";
  static override description =
    'Prints a diff that reorders entries, corrects paths, adds or enables libraries that are on disk, and disables losing duplicates. What needs a choice or a download is listed and left alone. Only --write changes the file, and it keeps a backup.';
  static override usage = 'fix [options] EFI';
  static override args = { efi: positional('A config.plist, an OC folder, an EFI folder, or a folder above one.') };
  static override flags = { write: toggle('Apply the diff.'), target: SYSTEM_FLAGS.target, ...OUTPUT_FLAGS };
  static override examples = [
    { description: 'See what would change.', command: 'kx fix /Volumes/EFI' },
    { description: 'Mend it for one release.', command: 'kx fix --write --target 14 /Volumes/EFI' },
  ];
  static override statuses = {
    ...usualStatuses(64, 66),
    0: 'With the diff applied, no error is left.',
    4: 'An error is left that needs a choice or a download.',
    65: 'OpenCore could not read the config.',
    74: 'The config could not be written.',
    77: 'The config or its folder is not writable.',
  };

  async run(): Promise<number> {
    const { flags, positionals } = this.read(Fix);
    const { output, host } = this;
    const [config, ...others] = positionals;
    if (config === undefined || others.length > 0)
      throw new KxError('usage', 'name one config.plist, or a folder that holds one');
    const result = await uninterrupted(() => fixConfig({ host, config, target: flags.target, write: flags.write }));
    if (flags.json) output.printJson(result);
    else {
      output.printText(printableDiff(result.diff));
      output.print(fixLines(result));
    }
    return result.remaining.some(isError) ? STATUS.notLoadable : STATUS.ok;
  }
}
