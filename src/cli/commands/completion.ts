import { KxError } from '../../base/errors.js';
import { KxCommand } from '../command.js';
import { COMPLETION_SCRIPTS } from '../completion.js';
import { HELP_FLAG, positional } from '../options/flags.js';
import { STATUS } from '../status.js';

export class Completion extends KxCommand {
  static override id = 'completion';
  static override summary = 'Print a completion script for bash or zsh.';
  static override description = 'Save the script once. It is static, so it slows neither the shell nor kx.';
  static override usage = 'completion SHELL';
  static override args = { shell: positional('bash or zsh.') };
  static override argumentWords = [...COMPLETION_SCRIPTS.keys()];
  static override flags = HELP_FLAG;
  static override examples = [
    {
      description: 'Install it for bash.',
      command: 'kx completion bash > ~/.local/share/bash-completion/completions/kx',
    },
    { description: 'Install it for zsh, in a folder of fpath.', command: 'kx completion zsh > ~/.zfunc/_kx' },
  ];
  static override statuses = { 0: 'Success.', 64: 'The shell is neither bash nor zsh.' };

  async run(): Promise<number> {
    const { positionals } = this.read(Completion);
    const script = COMPLETION_SCRIPTS.get(positionals.join(' '));
    if (!script) throw new KxError('usage', 'name a shell: bash or zsh');
    this.output.print(script(await this.siblings()));
    return STATUS.ok;
  }
}
