import { readdirSync, readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from './support/run.js';

/** From the top down. A file may import from its own line and from those below. */
const LAYERS = [
  ['commands', 'cli'],
  ['index.ts', 'report'],
  ['load'],
  ['debug'],
  ['diagnose'],
  ['link', 'signature'],
  ['resolve'],
  ['kext'],
  ['plist', 'macho', 'dwarf'],
  ['bytes', 'host'],
  ['collections.ts', 'errors.ts', 'limits.ts', 'text.ts'],
];

const SOURCES = readdirSync(join(ROOT, 'src'), { recursive: true })
  .filter((path) => path.endsWith('.ts'))
  .map((path) => ({ path, text: readFileSync(join(ROOT, 'src', path), 'utf8') }));

const layerOf = (path) => LAYERS.findIndex((names) => names.includes(path.split('/')[0]));
const outside = (folders, pattern) =>
  SOURCES.filter(({ path, text }) => !folders.includes(path.split('/')[0]) && pattern.test(text)).map(
    ({ path }) => path,
  );

test('every file has a layer', () => {
  expect(SOURCES.map(({ path }) => path).filter((path) => layerOf(path) < 0)).toEqual([]);
});

test('imports point down, never up', () => {
  const imports = SOURCES.flatMap(({ path, text }) =>
    Array.from(text.matchAll(/'(\.[^']*)\.js'/g), ([, target]) => [
      path,
      posix.join(posix.dirname(path), `${target}.ts`),
    ]),
  );
  expect(imports.length).toBeGreaterThan(SOURCES.length);
  expect(imports.filter(([from, to]) => layerOf(to) < layerOf(from))).toEqual([]);
});

test('only the command line prints or exits', () => {
  expect(outside(['commands', 'cli'], /console\.|process\.(exit|std)|@oclif/)).toEqual([]);
});

test('only the host layer and the command line touch files or programs', () => {
  expect(outside(['host', 'cli'], /'node:(fs|child_process)/)).toEqual([]);
});
