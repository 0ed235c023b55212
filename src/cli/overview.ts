import manifest from '../../package.json' with { type: 'json' };
import type { KxCommand } from './command.js';
import { type Line, table, toned } from './report/lines.js';

export function overviewLines(commands: readonly (typeof KxCommand)[]): Line[] {
  return [
    `${manifest.description}.`,
    '',
    [toned('bold', 'USAGE')],
    '  $ kx COMMAND [options]',
    '',
    [toned('bold', 'COMMANDS')],
    ...table(
      commands.map(({ id, summary }) => [id, summary]),
      '  ',
    ),
    '',
    'kx COMMAND --help describes a command, and kx --version prints the version.',
  ];
}
