// Builds dist/: the command line as one file with a code cache, and the library with its types.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { build } from 'esbuild';

const SHARED = { bundle: true, platform: 'node', target: 'node20', logLevel: 'warning' };

const node = (...args) => execFileSync(process.execPath, args, { stdio: ['ignore', 'inherit', 'inherit'] });

const PROGRAM = { ...SHARED, format: 'cjs', minify: true, legalComments: 'none', metafile: true };

/** Returns the files that went into it. Only the help needs oclif, which is nearly as large as kx. */
async function buildHelpLayout() {
  const { metafile } = await build({
    ...PROGRAM,
    stdin: { contents: "export { CommandHelp } from '@oclif/core';", resolveDir: '.' },
    outfile: 'dist/oclif.cjs',
    // oclif asks for this only to run commands from source.
    external: ['typescript'],
  });
  return Object.keys(metafile.inputs);
}

const oclifBeside = {
  name: 'oclif',
  setup: (bundler) => bundler.onResolve({ filter: /^@oclif\/core$/ }, () => ({ path: './oclif.cjs', external: true })),
};

/** Returns the files that went into it. */
async function buildProgram() {
  const { outputFiles, metafile } = await build({
    ...PROGRAM,
    entryPoints: ['src/main.ts'],
    define: { 'import.meta.url': '__filename' },
    alias: { 'node:module': './scripts/own-require.cjs' },
    plugins: [oclifBeside],
    write: false,
  });
  // ASCII loads several times faster, and esbuild leaves regular expressions as they are.
  const code = outputFiles[0].text.replace(
    /[^\0-\x7f]/g,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
  // bin/program.js ties the code cache to this hash.
  const hash = createHash('sha256').update(code).digest('hex');
  writeFileSync('dist/cli.cjs', `/* ${hash} */(function (module, require, __filename) {${code}\n})`);
  node('scripts/warm-cache.js');
  return Object.keys(metafile.inputs);
}

function writeLicences(inputs) {
  const packages = new Set(inputs.flatMap((path) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []));
  const entries = [...packages].sort().map((folder) => {
    const { name, version, license } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
    const file = readdirSync(folder).find((entry) => /^licen[cs]e/i.test(entry));
    if (!file) throw new Error(`${name} is bundled, but has no licence file`);
    return `== ${name} ${version} (${license}) ==\n\n${readFileSync(join(folder, file), 'utf8').trim()}\n`;
  });
  writeFileSync(
    'dist/THIRD-PARTY-LICENSES.txt',
    ['cli.cjs and oclif.cjs bundle these packages.\n', ...entries].join('\n'),
  );
}

/** Keeps only the declarations that the public API refers to. */
function writeTypes() {
  node(join(dirname(createRequire(import.meta.url).resolve('typescript/package.json')), 'bin/tsc'));
  const needed = new Set([join('dist/types/index.d.ts')]);
  for (const file of needed) {
    for (const [, path] of readFileSync(file, 'utf8').matchAll(/['"](\.[^'"]*)\.js['"]/g))
      needed.add(join(dirname(file), `${path}.d.ts`));
  }
  const all = readdirSync('dist/types', { recursive: true }).map((name) => join('dist/types', name));
  for (const file of all) if (file.endsWith('.d.ts') && !needed.has(file)) rmSync(file);
}

rmSync('dist', { recursive: true, force: true });
mkdirSync('dist');
cpSync('src/model/macos/facts/tables', 'dist/tables', { recursive: true });
await build({
  ...SHARED,
  entryPoints: ['src/index.ts'],
  outfile: 'dist/index.js',
  format: 'esm',
  packages: 'external',
});
writeLicences([...(await buildHelpLayout()), ...(await buildProgram())]);
writeTypes();
