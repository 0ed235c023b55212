import { ruleNamed, rules } from '../../check/diagnose/rules.js';
import { KxCommand } from '../command.js';
import { RULE_IDS } from '../definitions.js';
import { OUTPUT_FLAGS, positional } from '../options/flags.js';
import { paragraphs } from '../report/lines.js';
import { ruleLines, ruleListLines } from '../report/rules.js';
import { STATUS } from '../status.js';

export class Explain extends KxCommand {
  static override id = 'explain';
  static override summary = 'Say what a rule means and how to satisfy it.';
  static override description = 'Without a rule, lists them all.';
  static override usage = 'explain [options] [RULE...]';
  static override args = { rule: positional('A rule id, as a report prints it.') };
  static override argumentWords = RULE_IDS;
  static override flags = OUTPUT_FLAGS;
  static override examples = [
    { description: 'Explain one rule.', command: 'kx explain dependency-incompatible' },
    { description: 'List every rule.', command: 'kx explain' },
  ];
  static override statuses = { 0: 'Success.', 64: 'There is no such rule.' };

  async run(): Promise<number> {
    const { flags, positionals } = this.read(Explain);
    const named = positionals.map(ruleNamed);
    if (flags.json) this.output.printJson({ schema: 1, rules: named.length > 0 ? named : rules });
    else this.output.print(named.length > 0 ? paragraphs(named.map(ruleLines)) : ruleListLines(rules));
    return STATUS.ok;
  }
}
