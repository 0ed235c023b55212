import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { gunzipSync, gzipSync } from 'node:zlib';
import { describe, expect, test, vi } from 'vitest';
import { detectHost } from '../../src/base/host/host.js';
import { checkCompatibility, diagnose, findLibraries, sync } from '../support/api.js';
import { writeKext } from '../support/kexts.js';
import { kx, put, rulesOf, scratch } from '../support/run.js';
import { git, writeXnuRepository, writeXnuTree } from '../support/xnu.js';

const kextWith = (...imports) => writeKext(scratch(), 'a', {}, { code: { imports } });
const freshHost = () => ({ cacheDirectory: join(scratch(), 'cache') });
const storeOf = ({ cacheDirectory }) => join(cacheDirectory, 'kpi-lists.json.gz');
const urlOf = (path) => pathToFileURL(path).href;

function filtering(repository) {
  git(repository, 'config', 'uploadpack.allowFilter', 'true');
  return urlOf(repository);
}

function synced() {
  const host = freshHost();
  sync({ host, source: writeXnuRepository() });
  return host;
}

describe('kx sync', () => {
  test.each([
    ['a path', (path) => path],
    ['a URL', urlOf],
    ['a server that can leave files out', filtering],
  ])('takes the lists from %s, and later runs need no git', (_, name) => {
    const [host, repository] = [freshHost(), writeXnuRepository()];
    expect(kx(['sync', name(repository)], { host })).toMatchObject({
      status: 0,
      stdout: expect.stringContaining('4 tags'),
    });
    expect(readdirSync(host.cacheDirectory)).toEqual(['kpi-lists.json.gz']);
    rmSync(repository, { recursive: true });
    const { status, stdout } = kx(['diagnose', '--target', '10.13', kextWith('_old', '_alias', '_new')], {
      host,
      env: { PATH: '' },
    });
    expect([status, stdout]).toEqual([
      4,
      expect.stringMatching(/First exported in macOS 10.14.*: _new\..*xnu-4570.71.2 stored by kx sync/s),
    ]);
  });

  test('asks a server for the export lists alone', () => {
    const repository = writeXnuRepository();
    put(join(repository, 'osfmk/large.c'), 'code');
    git(repository, 'add', '.');
    git(repository, 'commit', '-m', 'code');
    git(repository, 'tag', 'xnu-6153.141.1');
    const [{ run }, held] = [detectHost(), []];
    const spy = (program, args, options) => {
      if (args.includes('--batch'))
        held.push(String(run(program, [args[0], 'cat-file', '--batch-all-objects', '--batch-check']).stdout));
      return run(program, args, options);
    };
    sync({ host: { ...freshHost(), run: spy }, source: filtering(repository) });
    const has = (path) => held[0].includes(git(repository, 'rev-parse', `HEAD:${path}`).trim());
    expect(['config/IOKit.exports', 'osfmk/large.c', 'config/Unused.exports'].map(has)).toEqual([true, false, false]);
  });

  test('serves kx compat and kx libs too', () => {
    const [host, kext] = [synced(), kextWith('_new')];
    const { releases } = checkCompatibility({ host, kexts: [kext], target: '>=10.13 <=10.14' }).kexts[0];
    expect(releases).toMatchObject([{ loadable: false }, { loadable: true, complete: true }]);
    expect(findLibraries({ host, kext, target: '10.14' }).architectures[0].libraries).toMatchObject([
      { id: 'com.apple.kpi.libkern' },
    ]);
  });

  test.each([
    ['a wrong URL', () => [urlOf(join(scratch(), 'none'))], 66],
    ['a wrong path', () => [join(scratch(), 'none')], 66],
    ['a tree', () => [writeXnuTree()], 66],
    ['no git', () => [urlOf(writeXnuRepository()), { PATH: '' }], 71],
  ])('with %s says so, and keeps what it had', (_, make, expected) => {
    const host = synced();
    const before = readFileSync(storeOf(host));
    const [source, env] = make();
    expect(kx(['sync', source], { host, env })).toMatchObject({
      status: expected,
      stderr: expect.stringMatching(/^kx: cannot sync.*are kept\.\n$/),
    });
    expect([readdirSync(host.cacheDirectory).length, readFileSync(storeOf(host))]).toEqual([1, before]);
  });

  test('keeps them in KX_CACHE_DIR', () => {
    vi.stubEnv('KX_CACHE_DIR', '/somewhere');
    expect(detectHost().cacheDirectory).toBe('/somewhere');
    vi.unstubAllEnvs();
  });
});

describe('the stored lists', () => {
  test('of format 1 are read', () => {
    const host = freshHost();
    const files = {
      'Libkern.exports': [
        { tags: '11', entries: '_old _alias:_old _pre*' },
        { tags: '01', entries: '_new' },
      ],
    };
    put(
      storeOf(host),
      gzipSync(JSON.stringify({ format: 1, source: 'x', tags: ['xnu-4570.71.2', 'xnu-4903.270.47'], files })),
    );
    const on = (target) => diagnose({ host, target, kexts: [kextWith('_alias', '_prefixed', '_new')] }).kexts[0];
    expect([rulesOf(on('10.13')), on('10.14')]).toMatchObject([
      ['link-symbol-too-new'],
      { complete: true, diagnostics: [] },
    ]);
  });

  test('may repeat a name any number of times, and name tags that are no release', () => {
    const host = freshHost();
    const files = { 'Libkern.exports': [{ tags: '01', entries: Array(100_000).fill('_again').join(' ') }] };
    const tags = ['xnu-4570.71.2', 'xnu-4570.99-mine'];
    put(storeOf(host), gzipSync(JSON.stringify({ format: 1, source: 'x', tags, files })));
    const [report] = diagnose({ host, target: '10.13', kexts: [kextWith('_again')] }).kexts;
    expect(rulesOf(report)).toEqual(['link-symbol-missing']);
  });

  test('have a name that moves between the files of a list in each release', () => {
    const host = freshHost();
    const files = {
      'Libkern.exports': [{ tags: '100', entries: '_moved' }],
      'Libkern.x86_64.exports': [{ tags: '010', entries: '_moved' }],
    };
    const tags = ['xnu-4570.71.2', 'xnu-4903.270.47', 'xnu-6153.141.1'];
    put(storeOf(host), gzipSync(JSON.stringify({ format: 1, source: 'x', tags, files })));
    const on = (target) => rulesOf(diagnose({ host, target, kexts: [kextWith('_moved')] }).kexts[0]);
    expect(['10.13', '10.14', '10.15'].map(on)).toEqual([[], [], ['link-symbol-removed']]);
  });

  test.each([
    ['cut short', (bytes) => bytes.subarray(0, -9), 'damaged'],
    ['changed in one bit', (bytes) => bytes.map((byte, i) => (i === 60 ? byte ^ 1 : byte)), 'damaged'],
    ['of the wrong shape', () => gzipSync('{"format":1,"tags":7}'), 'damaged'],
    [
      'of another version',
      (bytes) => gzipSync(String(gunzipSync(bytes)).replace('"format":1', '"format":2')),
      'version 2',
    ],
  ])('are passed over with a notice when %s', (_, change, words) => {
    const host = synced();
    put(storeOf(host), change(readFileSync(storeOf(host))));
    expect(diagnose({ host, target: '10.13', kexts: [kextWith('_gone')] })).toMatchObject({
      notices: [expect.stringContaining(words)],
      kexts: [{ loadable: true, complete: false }],
    });
  });
});

describe('--xnu', () => {
  test('judges a later release by the newest tag, with warnings', () => {
    expect(diagnose({ xnu: writeXnuRepository(), kexts: [kextWith('_old', '_gone')] })).toMatchObject({
      sources: [expect.stringContaining('xnu-4903.270.47')],
      kexts: [{ loadable: true, diagnostics: [{ severity: 'warning', symbols: ['_gone'] }] }],
    });
  });

  test('takes a tree of no known release on trust, and says so', () => {
    expect(diagnose({ xnu: writeXnuTree(), target: '12', kexts: [kextWith()] }).notices).toEqual([
      expect.stringContaining('does not say which release'),
    ]);
  });

  test.each([
    [['--filter=blob:none'], /partial clone.*kx sync file:/],
    [['--no-tags'], /no tags named xnu-/],
  ])('explains a bare clone with %j', (flags, message) => {
    const xnu = join(scratch(), 'clone');
    git(scratch(), 'clone', '--bare', ...flags, filtering(writeXnuRepository()), xnu);
    expect(() => diagnose({ xnu, target: '10.13', kexts: [kextWith('_old')] })).toThrow(message);
    expect(() => sync({ host: freshHost(), source: xnu })).toThrow(message);
  });

  test('takes a name in no list for a warning where the private KPI is declared', () => {
    const info = {
      CFBundleIdentifier: 'com.apple.a',
      NSHumanReadableCopyright: 'Copyright © 2020 Apple Inc. All rights reserved.',
      OSBundleLibraries: { 'com.apple.kpi.private': '10.0' },
    };
    const xnu = writeXnuTree();
    put(join(xnu, 'config/Private.Tightbeam.exports'), '_beam\n');
    const [{ diagnostics }] = diagnose({
      xnu,
      kexts: [writeKext(scratch(), 'a', info, { code: { imports: ['_beam', '_gone'] } })],
    }).kexts;
    expect(diagnostics).toMatchObject([{ severity: 'warning', symbols: ['_gone'] }]);
  });
});
