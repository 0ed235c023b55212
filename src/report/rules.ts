import { groupBy } from '../collections.js';
import type { Rule } from '../diagnose/rules.js';
import { type Line, table, toned } from './lines.js';

const plain = (markdown: string) => markdown.replaceAll('`', '');

export const ruleLines = ({ id, category, severity, meaning, fix }: Rule): Line[] => [
  [toned('bold', id), toned('dim', ` (${category} ${severity})`)],
  '',
  plain(meaning),
  '',
  [toned('cyan', 'fix:'), ` ${plain(fix)}`],
];

export const ruleListLines = (rules: readonly Rule[]): Line[] =>
  table(rules.map(({ id, category, severity }) => [id, category, severity]));

export function rulesMarkdown(rules: readonly Rule[]): string {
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
  const notice = '<!-- Made from src/diagnose/rules by `npm run docs`. -->';
  return `${['# Rules', notice, introduction, ...sections.flat()].join('\n\n')}\n`;
}
