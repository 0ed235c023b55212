import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import {
  chmodSync,
  chownSync,
  cpSync,
  existsSync,
  openSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  truncateSync,
  watch,
} from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { diagnose } from '../support/api.js';
import { CODELESS, id, LIBRARY, needs, writeKext } from '../support/kexts.js';
import { cat, macho, packer, padded } from '../support/macho.js';
import { panicText } from '../support/panics.js';
import { FIXTURES, isRoot, KX, kx, put, ROOT, rulesOf, scratch } from '../support/run.js';

const L = '0xffffff7f82000000';
const firstProblem = (kext) => diagnose({ kexts: [kext] }).kexts[0].diagnostics[0];

describe('limits', () => {
  /** A binary plist of arrays, each given as the indexes of its members. */
  function binaryArrays(...arrays) {
    const { u8, u16, u64 } = packer(true);
    const objects = arrays.map((members) => cat(u8(0xa0 + members.length), members.map(u16)));
    const offsets = objects.map((_, i) => u16(8 + cat(objects.slice(0, i)).length));
    return cat(
      Buffer.from('bplist00'),
      objects,
      offsets,
      padded([0, 0, 0, 0, 0, 0, 2, 2], 8),
      [arrays.length, 0, 8 + cat(objects).length].map(u64),
    );
  }
  const levels = Array.from({ length: 60 }, (_, i) => i + 1);

  test.each([
    ['deep XML', '<array>'.repeat(100_000), 'nests deeper'],
    ['deep OpenStep', '('.repeat(100_000), 'nests deeper'],
    ['a deep binary plist', binaryArrays(...Array.from({ length: 200 }, (_, i) => [i + 1]), []), 'nests deeper'],
    ['an entity', '<!DOCTYPE a [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><string>&b;</string>', 'entity'],
    [
      'doubling IDREFs',
      `<array><true ID="0"/>${levels.map((i) => `<array ID="${i}"><a IDREF="${i - 1}"/><a IDREF="${i - 1}"/></array>`).join('')}</array>`,
      'expand beyond',
    ],
    ['a doubling binary plist', binaryArrays(...levels.map((i) => [i, i]), []), 'expand beyond'],
    ['a binary plist that holds itself', binaryArrays([1], [0]), 'contains itself'],
  ])('%s is refused', (_, text, cause) => {
    expect(firstProblem(writeKext(scratch(), 'a', {}, { plist: () => text }))).toMatchObject({
      rule: 'plist-unparsable',
      message: expect.stringContaining(cause),
    });
  });

  test.each(['Contents/Info.plist', 'Contents/MacOS/code'])(
    'a huge file, a FIFO or a device as %s is refused',
    (name) => {
      const replaced = (replace) => {
        const kext = writeKext(scratch(), 'a');
        replace(join(kext, name));
        return firstProblem(kext).message;
      };
      const anew = (make) => (path) => [rmSync(path), make(path)];
      expect(replaced((path) => truncateSync(path, 2 ** 31))).toContain('larger than the limit');
      expect(replaced(anew((path) => execFileSync('mkfifo', [path])))).toContain('not a regular file');
      expect(replaced(anew((path) => symlinkSync('/dev/zero', path)))).toContain('outside the bundle');
    },
  );

  test('a FIFO or a device is no report, listing or kernel', () => {
    const fifo = join(scratch(), 'fifo');
    execFileSync('mkfifo', [fifo]);
    for (const args of [
      ['panic', fifo],
      ['symbols', '--addresses', '/dev/zero'],
      ['diagnose', '-k', fifo, FIXTURES],
    ]) {
      expect(kx(args).stderr).toContain('not a regular file');
    }
    expect(kx(['panic', '-'], { stdio: [openSync('/dev/zero', 'r'), 'pipe', 'pipe'] }).stderr).toContain(
      'larger than the limit',
    );
  });

  test.each([
    ['commands', () => 16],
    ['bytes of commands', () => 20],
    ['sections', (code) => code.indexOf('__TEXT') + 56],
    ['symbols', (code) => code.indexOf(Buffer.from('0200000018000000', 'hex')) + 12],
    ['relocations', (code) => code.indexOf(Buffer.from('0b00000050000000', 'hex')) + 68],
  ])('a header that claims four billion %s is refused', (_, offsetIn) => {
    const code = macho({ classes: [{ name: 'A', slots: [] }] });
    code.writeUInt32LE(0xfffffff0, offsetIn(code));
    expect(firstProblem(writeKext(scratch(), 'a', {}, { code }))).toMatchObject({
      severity: 'error',
      message: expect.stringMatching(/cut short|limit/),
    });
  });

  test('classes that inherit in a circle are refused', () => {
    const classes = [
      { name: 'A', parent: 'B', slots: [] },
      { name: 'B', parent: 'A', slots: [] },
    ];
    expect(firstProblem(writeKext(scratch(), 'a', {}, { code: { classes } })).message).toContain('in a circle');
  });

  test('a vtable far from its section is refused', () => {
    const code = macho({ imports: ['_gone'], classes: [{ name: 'A', slots: ['_gone'] }] });
    code.writeBigUInt64LE(1n << 62n, code.indexOf('__const') + 32);
    const [{ diagnostics }] = diagnose({ kexts: [writeKext(scratch(), 'a', {}, { code })], target: '10.15' }).kexts;
    expect(diagnostics[0].message).toContain('outside its section');
  });

  function layers(depth, width) {
    const directory = scratch();
    for (let level = 0; level < depth; level++) {
      const below = Array.from({ length: level + 1 < depth ? width : 0 }, (_, i) => [`n${level + 1}-${i}`, '1.0']);
      for (let i = 0; i < width; i++) {
        writeKext(
          directory,
          `n${level}-${i}`,
          { ...LIBRARY, CFBundleExecutable: undefined, ...needs(Object.fromEntries(below)) },
          { flat: true },
        );
      }
    }
    return ['-r', directory, '-b', id('n0-0')];
  }

  test('a chain of 10,000 libraries is refused', () => {
    const args = layers(10_000, 1);
    expect(rulesOf(kx(['diagnose', '--json', ...args]).json.kexts[0])).toEqual(['dependency-too-deep']);
    expect(kx(['deps', args[1]])).toMatchObject({ status: 4, stdout: expect.stringContaining('(and more)') });
  });

  test('a graph with 10^59 paths resolves', () => {
    const args = layers(60, 10);
    expect(kx(['diagnose', '--json', ...args]).json.kexts[0].loadOrder).toHaveLength(592);
    expect(kx(['deps', ...args]).status).toBe(0);
  });
});

describe('files outside the bundle', () => {
  test('are not its executable, by name or by link', () => {
    const directory = scratch();
    const outside = put(join(directory, 'outside'), macho());
    for (const CFBundleExecutable of ['../../../outside', outside, '..']) {
      expect(firstProblem(writeKext(directory, 'a', { CFBundleExecutable })).rule).toBe('executable-missing');
    }
    const kext = writeKext(directory, 'b', {}, { code: null });
    symlinkSync(directory, join(kext, 'Contents/MacOS'));
    expect(firstProblem(kext).rule).toBe('symlink-escapes-bundle');
  });

  test('are not its plug-ins', () => {
    const kext = writeKext(scratch(), 'a');
    writeKext(join(kext, 'Contents/PlugIns'), 'inside');
    symlinkSync(writeKext(scratch(), 'outside'), join(kext, 'Contents/PlugIns/outside.kext'));
    expect(diagnose({ kexts: [kext], plugins: true }).kexts.map(rulesOf)).toEqual([[], [], ['symlink-escapes-bundle']]);
  });
});

test("control characters from users' files never reach the output", () => {
  const evil = 'x\x1b[2J\x07\x9b\r\u202e';
  const escaped = (xml) => xml.replaceAll('EVIL', [...evil].map((char) => `&#${char.codePointAt(0)};`).join(''));
  const kext = writeKext(
    scratch(),
    evil,
    { CFBundleIdentifier: 'EVIL', OSBundleLibraries: { EVIL: '1.0' } },
    { plist: escaped, code: { imports: [evil] } },
  );
  const input = panicText({
    headline: `panic(cpu 0 caller 0x1): ${evil}`,
    frames: [1n],
    trailer: `Boot args: ${evil}`,
  });
  const commands = [
    ['diagnose', '-t'],
    ['diagnose', '--json'],
    ['deps'],
    ['deps', '--format', 'dot'],
    ['compat'],
    ['libs', '-all'],
    ['kextutil', '-n'],
    ['symbols', '-a', `${evil}@${L}`],
  ];
  for (const args of [...commands.map((command) => [...command, kext]), ['panic', '-'], [evil]]) {
    const { stdout, stderr } = kx(args, { input, cwd: scratch() });
    expect(stdout + stderr, args[0]).toMatch(/\\(x|u00)1b/);
    expect((stdout + stderr).replaceAll('\n', ''), args[0]).not.toMatch(/[\p{Cc}\u202e]/u);
  }
});

test('__proto__ and constructor are ordinary ids', () => {
  const directory = scratch();
  const renamed = { plist: (xml) => xml.replaceAll(id('b'), '__proto__') };
  writeKext(directory, 'b', { ...CODELESS, ...LIBRARY }, renamed);
  const kexts = [writeKext(directory, 'a', { CFBundleIdentifier: 'constructor', ...needs({ b: '1.0' }) }, renamed)];
  expect(diagnose({ kexts, repositories: [directory] }).kexts[0].loadOrder.map((kext) => kext.id)).toEqual([
    '__proto__',
    'com.apple.kpi.libkern',
    'constructor',
  ]);
});

describe('a run that is cut off', () => {
  test('by a closed pipe ends quietly, with its own status', async () => {
    const child = spawn(process.execPath, [KX, 'diagnose', join(FIXTURES, 'Driver.kext')]);
    child.stdout.destroy();
    const [stderr, [status]] = await Promise.all([child.stderr.toArray(), once(child, 'close')]);
    expect([status, stderr]).toEqual([4, []]);
  });

  test.skipIf(!existsSync('/dev/full'))('by a full disk under its output says so', () => {
    expect(kx(['explain'], { stdio: ['ignore', openSync('/dev/full', 'w'), 'pipe'] })).toMatchObject({
      status: 74,
      stderr: 'kx: the output: the disk is full\n',
    });
  });

  test('in the middle of a symbol file keeps the old one, and leaves nothing else', () => {
    const cwd = scratch();
    const old = put(join(cwd, 'com.example.probe.sym'), 'old');
    const args = [process.execPath, KX, 'symbols', '-r', FIXTURES, '-a', `com.example.probe@${L}`];
    expect(spawnSync('sh', ['-c', 'ulimit -f 4; exec "$@"', 'sh', ...args], { cwd }).status).toBe(74);
    expect([readdirSync(cwd), readFileSync(old, 'utf8')]).toEqual([['com.example.probe.sym'], 'old']);
  });

  test('by Ctrl-C leaves only whole files', async () => {
    const cwd = scratch();
    const code = macho({ sections: [{ segment: '__BIG', name: '__big', contents: Buffer.alloc(64 << 20) }] });
    const child = spawn(
      process.execPath,
      [KX, 'symbols', '-a', `${id('a')}@${L}`, writeKext(scratch(), 'a', {}, { code })],
      { cwd },
    );
    const watcher = watch(cwd, () => child.kill('SIGINT'));
    const [status, signal] = await once(child, 'close');
    watcher.close();
    // On a busy machine the run may finish before the signal arrives.
    expect(['SIGINT', 0]).toContain(signal ?? status);
    expect(readdirSync(cwd)).toEqual([`${id('a')}.sym`]);
    expect(readFileSync(join(cwd, `${id('a')}.sym`)).length).toBeGreaterThan(64 << 20);
  });
});

describe('the code cache', () => {
  function usesCache(change) {
    const directory = scratch();
    for (const name of ['bin', 'dist', 'package.json'])
      cpSync(join(ROOT, name), join(directory, name), { recursive: true });
    change(join(directory, 'dist/cli.cache'));
    const script =
      "const program = require('./bin/program.js').loadProgram(); console.log(program.usesCache); program.main(['--version'])";
    const [used, version] = execFileSync(process.execPath, ['-e', script], { cwd: directory, encoding: 'utf8' }).split(
      '\n',
    );
    expect(version).toMatch(/^kx \d/);
    return used === 'true';
  }
  const changeByte = (offset) => (path) =>
    put(
      path,
      readFileSync(path).map((byte, i) => (i === offset ? byte ^ 1 : byte)),
    );

  test('is used when it is sound', () => {
    expect(usesCache(() => {})).toBe(true);
  });

  test.each([
    ['is absent', (path) => rmSync(path)],
    ['is for another Node', changeByte(2)],
    ['is damaged', changeByte(50_000)],
    ['is damaged at its very end', (path) => changeByte(readFileSync(path).length - 1)(path)],
    ['is cut short', (path) => truncateSync(path, 50_000)],
    ['is cut in half', (path) => truncateSync(path, readFileSync(path).length / 2)],
    ['others may write', (path) => chmodSync(path, 0o666)],
  ])('is passed over when it %s', (_, change) => {
    expect(usesCache(change)).toBe(false);
  });

  test.skipIf(!isRoot)('is passed over by root when another user owns it', () => {
    expect(usesCache((path) => chownSync(path, 65534, 65534))).toBe(false);
  });
});
