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
