import { unique } from '../../base/collections.js';
import { KxError } from '../../base/errors.js';
import { count } from '../../base/text.js';
import { sync } from '../../model/macos/kernel/sync.js';
import { KxCommand } from '../command.js';
import { OUTPUT_FLAGS, positional } from '../options/flags.js';
import { progressOf } from '../progress.js';
import { uninterrupted } from '../signals.js';
import { STATUS, usualStatuses } from '../status.js';

export class Sync extends KxCommand {
  static override id = 'sync';
  static override summary = "Keep the kernel's lists of symbols for every release, so that all imports are checked.";
  static override description =
    "Brings the export lists of Apple's xnu by git, and nothing else of it. Afterwards every command uses them, with no option, no git and no network. They are kept in KX_CACHE_DIR, or the platform's cache folder.";
  static override usage = 'sync [options] [SOURCE]';
  static override args = {
    source: positional("A git URL, or the path of a clone of xnu. The default is Apple's on GitHub."),
  };
  static override flags = OUTPUT_FLAGS;
  static override examples = [
    { description: 'Bring the lists from Apple.', command: 'kx sync' },
    { description: 'Take them from a clone, with no network.', command: 'kx sync ~/src/xnu' },
  ];
  static override statuses = {
    ...usualStatuses(64),
    0: 'The lists are stored.',
    66: 'The source cannot be reached, or is no copy of xnu with its tags.',
    71: 'git is not installed.',
    74: 'The lists could not be written.',
    77: 'The cache folder cannot be made.',
  };

  async run(): Promise<number> {
    const { flags, positionals } = this.read(Sync);
    const { output, host } = this;
    if (positionals.length > 1) throw new KxError('usage', 'name at most one source');
    const onProgress = progressOf('Reading tag', output);
    const result = await uninterrupted(() =>
      sync({ host, source: positionals[0], onProgress, showProgress: onProgress !== undefined }),
    );
    const { tags, releases, source, path } = result;
    const range = releases.length > 0 ? `, for macOS ${unique([releases[0], releases.at(-1)]).join(' to ')}` : '';
    if (flags.json) output.printJson(result);
    else output.print([`Stored the lists of ${count(tags.length, 'tag')} of ${source}${range}, in ${path}.`]);
    return STATUS.ok;
  }
}
