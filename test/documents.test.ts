import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import manifest from '../package.json' with { type: 'json' };
import { PAGES } from '../scripts/pages.js';
import { KX, program, ROOT } from './support/run.js';

const MAN_PAGES = Object.keys(PAGES).filter((path) => path.startsWith('man/'));

// `npm run docs` rewrites these.
test.each(Object.keys(PAGES))('%s is up to date', async (path) => {
  await expect(PAGES[path]).toMatchFileSnapshot(join(ROOT, path));
});

test('the package installs every man page, and there is no other', () => {
  const onDisk = readdirSync(join(ROOT, 'man')).map((name) => `man/${name}`);
  expect([onDisk.sort(), manifest.man.toSorted()]).toEqual([MAN_PAGES.toSorted(), MAN_PAGES.toSorted()]);
});

test.skipIf(!program('mandoc'))('the man pages pass mandoc', () => {
  expect(spawnSync('mandoc', ['-Tlint', ...MAN_PAGES], { cwd: ROOT, encoding: 'utf8' })).toMatchObject({
    status: 0,
    stdout: '',
  });
});

describe('the manual', () => {
  const pages = ['README.md', ...readdirSync(join(ROOT, 'docs')).map((name) => `docs/${name}`)];
  const matchesOf = (pattern) =>
    pages.flatMap((page) =>
      Array.from(readFileSync(join(ROOT, page), 'utf8').matchAll(pattern), (match) => [page, ...match.slice(1)]),
    );

  test.each(matchesOf(/```console\n\$ kx (.*)\n([^`]*)```/g))(
    '%s shows the real output of kx %s',
    (_, args, output) => {
      expect(
        execFileSync('sh', ['-c', `"$0" "$1" ${args} || true`, process.execPath, KX], { cwd: ROOT, encoding: 'utf8' }),
      ).toBe(output);
    },
  );

  test.each(matchesOf(/\]\(([\w./-]*)(?:#([\w-]+))?\)/g))('%s links to %s %s, which exists', (page, path, anchor) => {
    const target = path ? join(ROOT, dirname(page), path) : join(ROOT, page);
    expect(existsSync(target)).toBe(true);
    if (anchor) expect(readFileSync(target, 'utf8')).toMatch(new RegExp(`^#+ ${anchor.replaceAll('-', '.')}$`, 'im'));
  });
});
