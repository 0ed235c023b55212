import manifest from '../package.json' with { type: 'json' };
import { KxError } from './base/errors.js';
import { exists } from './base/host/file-system.js';
import type { Host } from './base/host/host.js';
import { detectHost } from './base/host/host.js';
import { quoted, shellWord, suggestion } from './base/text.js';
import { HelpWanted } from './cli/command.js';
import { allCommands, COMMANDS } from './cli/commands/index.js';
import { Output } from './cli/output.js';
import { overviewLines } from './cli/overview.js';
import { ERROR_STATUS, STATUS } from './cli/status.js';
import { withArchives } from './formats/archive/archive-files.js';
import { isBundlePath } from './model/kext/bundle-files.js';

export { detectHost };

const HELP_WORDS = ['help', '--help', '-help', '-h'];

const VERSION_WORDS = ['version', '-version', '-v', '-V'];

/** Runs one command line, and resolves to its exit status. */
export async function main(argv: string[], host = detectHost()): Promise<number> {
  const output = new Output();
  try {
    return await dispatch(argv, output, withArchives(host));
  } catch (error) {
    if (!(error instanceof KxError)) {
      output.error(`internal error: ${error instanceof Error ? error.message : error}. Please report it.`);
      return STATUS.internal;
    }
    output.error(error.message);
    const command = await COMMANDS.get(argv[0] ?? '')?.();
    if (error.code === 'usage')
      output.log([command ? `usage: kx ${command.usage} (see kx ${command.id} --help)` : 'See kx --help.']);
    return ERROR_STATUS[error.code];
  }
}

async function dispatch([name = 'help', ...rest]: string[], output: Output, host: Host): Promise<number> {
  if (HELP_WORDS.includes(name) && rest[0] && !HELP_WORDS.includes(rest[0]))
    return dispatch([rest[0], '--help'], output, host);
  const wantsVersion = name === '--version' || (VERSION_WORDS.includes(name) && rest.length === 0);
  if (wantsVersion || HELP_WORDS.includes(name)) {
    output.print(wantsVersion ? [`kx ${manifest.version}`] : overviewLines(await allCommands()));
    return STATUS.ok;
  }
  const command = await COMMANDS.get(name)?.();
  if (!command) throw new KxError('usage', `unknown command ${quoted(name)}.${hintFor([name, ...rest], host)}`);
  try {
    return await new command(rest, output, host, allCommands).run();
  } catch (error) {
    if (!(error instanceof HelpWanted)) throw error;
    output.printText((await import('./cli/help.js')).commandHelp(command), command.printsToStderr);
    return STATUS.ok;
  }
}

/** For a line that does not begin with a command: a typo, options that came first, or kextutil's habit of having none. */
function hintFor(argv: [string, ...string[]], { files }: Host): string {
  const ids = [...COMMANDS.keys()];
  const [name] = argv;
  if (!name.startsWith('-') && !isBundlePath(name) && !exists(files, name)) return suggestion(name, ids);
  const command = argv.find((word) => ids.includes(word)) ?? 'diagnose';
  return ` The command comes first, as in: kx ${[command, ...argv.filter((word) => word !== command)].map(shellWord).join(' ')}`;
}
