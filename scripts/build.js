// Builds dist/: the command line as one file with a code cache, and the library with its types.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join, relative, sep } from 'node:path';
import { build } from 'esbuild';

/** oclif requires its help, configuration and prompts up front. This makes each wait until something uses it. */
const deferOclifModules = {
  name: 'defer',
  setup(bundler) {
    const filter = /^(\.+\/(config|help(\/util)?|ux|handle|theme|util\/fs)|node:(os|readline))$/;
    bundler.onResolve({ filter }, ({ path, importer, resolveDir }) => {
      const isOnEveryRun = /@oclif.core.lib.(command|flags|args|parser.*|errors.*)\.js$/.test(importer);
      return isOnEveryRun
        ? {
            path: path.startsWith('.') ? `./${relative('.', join(resolveDir, path)).replaceAll(sep, '/')}` : path,
            namespace: 'deferred',
          }
        : undefined;
    });
    bundler.onLoad({ filter: /./, namespace: 'deferred' }, ({ path }) => ({
      contents: `module.exports = new Proxy({}, { get: (_, name) => require(${JSON.stringify(path)})[name] });`,
      resolveDir: '.',
    }));
  },
};

rmSync('dist', { recursive: true, force: true });
mkdirSync('dist');

const shared = { bundle: true, platform: 'node', target: 'node20', logLevel: 'warning' };
await build({
  ...shared,
  entryPoints: ['src/index.ts'],
  outfile: 'dist/index.js',
  format: 'esm',
  packages: 'external',
});

const cli = await build({
  ...shared,
  entryPoints: ['src/cli/main.ts'],
  format: 'cjs',
  define: { 'import.meta.url': '__filename' },
  external: ['typescript'],
  plugins: [deferOclifModules],
  minifyWhitespace: true,
  legalComments: 'none',
  write: false,
  metafile: true,
});
const code = cli.outputFiles[0].text;
const hash = createHash('sha256').update(code).digest('hex');
writeFileSync('dist/cli.cjs', `/* ${hash} */(function (module, require, __filename, __dirname) {${code}\n})`);

const node = (...args) => execFileSync(process.execPath, args, { stdio: ['ignore', 'inherit', 'inherit'] });
node('scripts/warm-cache.cjs');
node('node_modules/typescript/bin/tsc');
