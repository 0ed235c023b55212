// The documents that are made from the source. test/documents.test.ts keeps them up to date.
import manifest from '../package.json' with { type: 'json' };
import { groupBy } from '../src/base/collections.js';
import { rules } from '../src/check/diagnose/rules.js';
import type { KxCommand } from '../src/cli/command.js';
import { allCommands } from '../src/cli/commands/index.js';
import { optionsOf } from '../src/cli/definitions.js';

const COMMANDS = await allCommands();

/** Fixed, so that the same source always gives the same pages. */
const DATE = '2026-12-20';

function rulesPage(): string {
  const sections = Array.from(
    groupBy(rules, ({ category }) => category),
    ([category, group]) => [
      `## ${category.replace(/^./, (letter) => letter.toUpperCase())}`,
      ...group.map(({ id, severity, meaning, fix }) => `### ${id}\n\n_${severity}._ ${meaning}\n\n**Fix:** ${fix}`),
    ],
  );
  const introduction =
    'An error blocks loading. A warning does not: `--strict` fails the run on one, and `--ignore RULE` silences it. ' +
    '`kx explain RULE` prints any entry.';
  const notice = '<!-- Made from src/check/diagnose/rules by `npm run docs`. -->';
  return `${['# Rules', notice, introduction, ...sections.flat()].join('\n\n')}\n`;
}

const roff = (text: string) =>
  text.replaceAll('\\', '\\e').replaceAll('-', '\\-').replaceAll("'", '\\(aq').replace(/^\./, '\\&.');

const bold = (text: string) => `\\fB${roff(text)}\\fR`;

/** One sentence a line, wrapped short, as roff likes it. */
const prose = (text: string) =>
  text
    .split(/(?<=\.) (?=[A-Z]|kx )/)
    .flatMap((sentence) => sentence.match(/\S.{0,58}(?= |$)|\S+/g) ?? [])
    .map(roff);

const item = (term: string, text: string) => ['.TP', term, ...prose(text)];

const exampleLines = (examples: typeof KxCommand.examples) =>
  examples.flatMap(({ description, command }, i) => {
    return [...(i > 0 ? ['.PP'] : []), ...prose(description), '.RS 4', '.nf', roff(command), '.fi', '.RE'];
  });

function manPage(name: string, summary: string, sections: Record<string, string[]>): string {
  const head = [
    `.TH ${name.toUpperCase()} 1 ${DATE} "kx ${manifest.version}" "kx manual"`,
    '.SH NAME',
    `${name} \\-`,
    ...prose(summary.replace(/\.$/, '')),
  ];
  const body = Object.entries(sections).flatMap(([title, lines]) => [`.SH ${title}`, ...lines]);
  return `${['.\\" Made from src/cli/commands by npm run docs.', ...head, ...body].join('\n')}\n`;
}

function commandPage(command: typeof KxCommand): string {
  const options = optionsOf(command).flatMap(({ short, long, value, summary }) =>
    item(
      `${short ? `${bold(`-${short}`)}, ` : ''}${bold(`--${long}`)}${value ? ` \\fI${roff(value)}\\fR` : ''}`,
      summary,
    ),
  );
  const argumentItems = Object.entries(command.args).flatMap(([name, { description }]) =>
    item(`\\fI${name.toUpperCase()}\\fR`, description),
  );
  return manPage(`kx-${command.id}`, command.summary, {
    SYNOPSIS: [`${bold('kx')} ${roff(command.usage)}`],
    DESCRIPTION: [...prose(command.description), ...argumentItems],
    OPTIONS: options,
    'EXIT STATUS': Object.entries(command.statuses).flatMap(([status, meaning]) => item(bold(status), meaning)),
    EXAMPLES: exampleLines(command.examples),
    'SEE ALSO': ['.BR kx (1)'],
  });
}

const mainPage = () =>
  manPage('kx', manifest.description, {
    SYNOPSIS: [`${bold('kx')} COMMAND [options]`],
    DESCRIPTION: prose(
      "kx replaces Apple's kextutil. It says whether kernel extensions will load and why not, writes their symbol files, and reads panic reports. Results go to standard output and logs to standard error. Only kx sync uses the network or stores anything.",
    ),
    COMMANDS: COMMANDS.flatMap(({ id, summary }) => item(bold(id), summary)),
    ENVIRONMENT: [
      ...item(bold('KX_CACHE_DIR'), "Where kx sync keeps its lists, in place of the platform's cache folder."),
      ...item(bold('NO_COLOR'), 'Turns off colour.'),
      ...item(bold('POSIXLY_CORRECT'), 'Ends the options at the first positional.'),
    ],
    'EXIT STATUS': [
      ...prose("The statuses are kextutil's, and each command's page lists its own. These apply to all:"),
      ...Object.entries({
        0: 'Success.',
        64: 'The command line is wrong.',
        70: 'A fault in kx itself.',
        74: 'The output could not be written.',
      }).flatMap(([status, meaning]) => item(bold(status), meaning)),
    ],
    EXAMPLES: exampleLines(COMMANDS.slice(0, 3).flatMap(({ examples }) => examples.slice(0, 1))),
    'SEE ALSO': COMMANDS.map(({ id }, i) => `.BR kx-${id} (1)${i < COMMANDS.length - 1 ? ',' : ''}`),
  });

export const PAGES: Record<string, string> = {
  'docs/rules.md': rulesPage(),
  'man/kx.1': mainPage(),
  ...Object.fromEntries(COMMANDS.map((command) => [`man/kx-${command.id}.1`, commandPage(command)])),
};
