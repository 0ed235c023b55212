import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { allCommands } from '../../src/cli/commands/index.js';
import { FIXTURES, kx, program, put, scratch } from '../support/run.js';

describe.each((await allCommands()).map((command) => [command.id, command]))('kx %s', (id, { examples }) => {
  test('has help with examples and statuses, and is in the overview', () => {
    const { status, stdout, stderr } = kx([id, '--help']);
    expect(status).toBe(0);
    expect(id === 'kextutil' ? stderr : stdout).toMatch(
      new RegExp(`USAGE\n +\\$ kx ${id}.*EXAMPLES.*EXIT STATUS`, 's'),
    );
    expect(kx([]).stdout).toContain(`\n  ${id} `);
  });

  test.each(examples.map(({ command }) => command))('takes the options of its example %s', (command) => {
    const words = /kx (.*?)(?: [|>] .*)?$/
      .exec(command)[1]
      .match(/"[^"]*"|\S+/g)
      .map((word) => word.replaceAll('"', ''));
    expect(kx(words, { cwd: scratch() }).stderr).not.toMatch(
      /unknown|does not apply|ambiguous|needs a value| takes |internal error/,
    );
  });
});

test.each([
  [['diagnsoe'], 'diagnose'],
  [['diagnose', '--stirct'], '--strict'],
  [['diagnose', '--ignore', 'not-a-bundel', FIXTURES], 'not-a-bundle'],
  [['diagnose', '--target', 'sequioa', FIXTURES], 'sequoia'],
  [['diagnose', '--format', 'sraif', FIXTURES], 'sarif'],
  [['diagnose', '--arch', 'x86-64', FIXTURES], 'x86_64'],
])('%j gets the suggestion %s', (args, word) => {
  expect(kx(args)).toMatchObject({ status: 64, stderr: expect.stringContaining(`Did you mean ${word}?`) });
});

describe('completion', () => {
  const scriptFor = (shell) => put(join(scratch(), '_kx'), kx(['completion', shell]).stdout);

  test.skipIf(!program('bash')).each([
    ['dia', 'diagnose'],
    ['diagnose --str', '--strict'],
    ['diagnose --target seq', 'sequoia'],
    ['deps --format m', 'mermaid'],
    ['explain not-a', 'not-a-bundle'],
    ['diagnose -r s', ''],
  ])('in bash, kx %s gives "%s"', (line, expected) => {
    const code = `source "$1"; COMP_WORDS=(kx ${line}); COMP_CWORD=${line.split(' ').length}; _kx kx "\${COMP_WORDS[COMP_CWORD]}" "\${COMP_WORDS[COMP_CWORD-1]}"; echo "\${COMPREPLY[*]}"`;
    expect(execFileSync('bash', ['-c', code, 'bash', scriptFor('bash')], { encoding: 'utf8' }).trim()).toBe(expected);
  });

  test.skipIf(!program('zsh'))('in zsh, a line typed at a terminal is completed', () => {
    const code = `
      zmodload zsh/zpty
      zpty shell zsh -f -i
      zpty -w shell "autoload -U compinit; compinit -u -D; source $1; kx() { print -r -- \\"<\\$*>\\" }"
      zpty -w shell $'kx dia\\t--tar\\tseq\\t; exit'
      zpty -r shell`;
    expect(
      execFileSync('zsh', ['-fc', code, 'zsh', scriptFor('zsh')], { encoding: 'utf8', timeout: 60_000 }),
    ).toContain('<diagnose --target sequoia>');
  });
});
