import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { diagnose, findLibraries } from '../support/api.js';
import { CODELESS, id, KPI, LIBRARY, needs, writeKext, writeSystemKext } from '../support/kexts.js';
import { FIXTURES, put, REAL_KEXTS, scratch, XNU } from '../support/run.js';
import { writeKernel } from '../support/sym.js';
import { deriving, git, writeXnuRepository, writeXnuTree } from '../support/xnu.js';

const link = (code, options, info = {}) =>
  diagnose({ kexts: [writeKext(scratch(), 'a', info, { code })], ...options }).kexts[0];
const linkProblems = ({ diagnostics }) => diagnostics.filter(({ category }) => category === 'link');
const summary = (report) =>
  linkProblems(report).map(({ severity, rule, symbols = [] }) => [severity, rule, ...symbols].join(' '));

describe("the kernel's symbols", () => {
  const code = { imports: ['_old', '_alias', '_gone'] };
  const sources = {
    'a System.kext': () => ({
      dependencies: [
        writeSystemKext(scratch(), '19.6.0', { libkern: { imports: ['_old'], aliases: { _alias: '_old' } } }),
      ],
    }),
    'a kernel': () => ({
      kernel: writeKernel({
        exports: ['_old', '_gone'],
        sets: { libkern: ['_old', { SymbolName: '_alias', AliasTarget: '_old' }] },
      }),
    }),
    'a source tree': () => ({ xnu: writeXnuTree() }),
    'a repository': () => ({ xnu: writeXnuRepository(), target: '10.13' }),
    'a bare repository': () => ({ xnu: join(writeXnuRepository(), '.git'), target: '10.13' }),
  };

  test.each(Object.keys(sources))('come from %s', (name) => {
    const report = link(code, sources[name]());
    expect([report.depth, ...summary(report)]).toEqual(['symbols', 'error link-symbol-missing _gone']);
  });

  test.each([
    [() => ({}), 'run kx sync'],
    [() => ({ kernel: writeKernel({ exports: ['_old'] }) }), 'run kx sync'],
    [() => ({ xnu: writeXnuRepository(), target: '10.9' }), 'run kx sync'],
    [
      () => ({ xnu: join(put(join(writeXnuTree(), 'config/MasterVersion'), '17.7.0\n'), '../..'), target: '15' }),
      'run kx sync',
    ],
  ])('are otherwise unchecked, with advice %#', (options, advice) => {
    expect(link(code, options())).toMatchObject({
      loadable: true,
      depth: 'versions',
      unchecked: [expect.stringContaining(advice)],
    });
  });

  test('are not needed with -Z', () => {
    expect(link(code, { xnu: writeXnuTree(), resolve: false })).toMatchObject({ loadable: true, depth: 'validation' });
  });

  test("follow the rules of xnu's export lists", () => {
    const imports = ['_intel', '_mac', '__ZN4Open3anyEv', '_unterminated', '_unused'];
    expect(summary(link({ imports }, { xnu: writeXnuTree() }))).toEqual([
      'error link-symbol-missing _unterminated _unused',
    ]);
    expect(summary(link({ imports: ['_intel'], arch: 'arm64e' }, { xnu: writeXnuTree() }))).toEqual([
      'error link-symbol-missing _intel',
    ]);
  });

  test('come from the tag of the very update, whatever is checked out', () => {
    const xnu = writeXnuRepository();
    put(join(xnu, 'config/Libkern.exports'), '');
    const on = (target) =>
      linkProblems(link({ imports: ['_new', '_newest'] }, { xnu, target })).map(({ message }) => message.split(',')[0]);
    expect(on('10.13')).toEqual(['First exported in macOS 10.14', 'First exported in macOS 10.14.6']);
    expect([on('10.14.3').length, on('10.14').length]).toEqual([1, 0]);
    expect(git(xnu, 'status', '--short')).toBe(' M config/Libkern.exports\n');
  });

  test('a folder that is no xnu is refused', () => {
    expect(() => link({}, { xnu: scratch() })).toThrow('no copy of xnu');
  });
});

describe('no false alarms', () => {
  const withAbsent = (library, code) =>
    link(code, { xnu: writeXnuRepository(), target: '10.13' }, { OSBundleLibraries: { ...KPI, [library]: '1.0' } });

  test('an absent Apple library may supply anything but the KPIs of other releases', () => {
    const report = withAbsent('com.apple.iokit.IOPCIFamily', { imports: ['_gIOPCI', '_new', '_retired'] });
    expect(summary(report)).toEqual(['error link-symbol-removed _retired', 'error link-symbol-too-new _new']);
    expect(report.unchecked).toContain('imports that a library not at hand may supply');
  });

  test('an absent IOHIDSystem may hand on a KPI', () => {
    expect(summary(withAbsent('com.apple.iokit.IOHIDSystem', { imports: ['_bsd'] }))).toEqual([]);
  });

  test('a method of a later release that may be a mere override is a warning', () => {
    expect(summary(withAbsent('com.apple.x', deriving('__ZN5Child5startEv')))).toEqual([
      'warning link-sdk-too-new __ZN5Child5startEv',
    ]);
  });

  test('a missing pad slot is an error when code refers to it', () => {
    expect(link({ calls: ['__ZN4Base14_RESERVEDBase9Ev'] }, { xnu: writeXnuTree() }).loadable).toBe(false);
  });
});

describe('libraries', () => {
  function chain(middle, arch = 'x86_64', clientLibraries = needs({ middle: '1.0' })) {
    const directory = scratch();
    writeKext(directory, 'bottom', LIBRARY, { code: { arch, exports: ['_deep'] } });
    writeKext(directory, 'middle', { ...LIBRARY, ...needs({ bottom: '1.0' }), ...middle }, { code: { arch } });
    return link(
      { arch, imports: ['_deep'] },
      { repositories: [directory], xnu: writeXnuTree(), target: '10.6' },
      clientLibraries,
    );
  }

  test('an indirect one does not count, and is named', () => {
    expect(linkProblems(chain({}))).toMatchObject([
      {
        rule: 'link-library-undeclared',
        fix: `Add <key>${id('bottom')}</key><string>1.0</string> to OSBundleLibraries.`,
      },
    ]);
  });

  test('one that nothing declares is named, though it was checked and put away first', () => {
    const directory = scratch();
    writeKext(directory, 'first', LIBRARY, { code: { exports: ['_wanted'] } });
    writeKext(directory, 'second', {}, { code: { imports: ['_wanted'] } });
    const { kexts } = diagnose({ kexts: [directory], xnu: writeXnuTree() });
    expect(kexts.map(summary)).toEqual([[], ['error link-library-undeclared _wanted']]);
  });

  test('a name binds only to its equal, wherever the two differ', () => {
    const exports = Array.from({ length: 9 }, (_, i) => `_${'a'.repeat(i + 1)}`);
    const twins = exports.flatMap((name) => Array.from(name, (_, at) => `${name.slice(0, at)}b${name.slice(at + 1)}`));
    const directory = scratch();
    writeKext(directory, 'library', LIBRARY, { code: { exports } });
    const options = { repositories: [directory], xnu: writeXnuTree() };
    const report = link({ imports: [...exports, ...twins] }, options, needs({ library: '1.0' }));
    expect(linkProblems(report).flatMap(({ symbols }) => symbols)).toEqual(twins.toSorted());
  });

  test('a codeless one stands for its own', () => {
    expect(chain({ CFBundleExecutable: CODELESS.CFBundleExecutable }).loadable).toBe(true);
  });

  test('in 32-bit code without a KPI they all count', () => {
    expect(chain({}, 'i386', { OSBundleLibraries: { [id('middle')]: '1.0' } }).loadable).toBe(true);
    expect(chain({}, 'i386').loadable).toBe(false);
  });

  test("a library's failure comes as a chain", () => {
    const directory = scratch();
    writeKext(directory, 'b', LIBRARY, { code: { imports: ['_gone'] } });
    const [{ message }] = linkProblems(
      link({}, { repositories: [directory], xnu: writeXnuTree() }, needs({ b: '1.0' })),
    );
    expect(message).toMatch(/com.example.a -> com.example.b\. Exported by none .*: _gone\.$/);
  });

  test.each(['x86_64', 'i386', 'arm64'])('the sample kexts link on %s', (arch) => {
    const { kexts } = diagnose({ kexts: [FIXTURES], xnu: writeXnuTree(), arch });
    expect(kexts.map(({ depth, diagnostics }) => [depth, diagnostics])).toEqual(Array(3).fill(['symbols', []]));
  });
});

describe.each(['a library', 'the kernel'])('with the parent in %s', (place) => {
  const [START, PAD, NEWER] = ['__ZN4Base5startEv', '__ZN4Base14_RESERVEDBase0Ev', '__ZN4Base5laterEv'];

  function against(parentSlots, slots, extra = {}) {
    const parent = { exports: parentSlots, classes: [{ name: 'Base', slots: parentSlots, ...extra }] };
    const code = { classes: [{ name: 'Mine', parent: 'Base', slots }] };
    const libkern = [...parentSlots, '__ZN4Base10gMetaClassE'];
    if (place === 'the kernel')
      return link(code, { kernel: writeKernel({ ...parent, sets: { libkern } }), target: '10.15' });
    return link(
      code,
      {
        dependencies: [writeKext(scratch(), 'b', LIBRARY, { code: parent })],
        xnu: writeXnuTree(scratch(), 'xnu-3789.70.16'),
        target: '10.15',
      },
      { OSBundleLibraries: { [id('b')]: '1.0' } },
    );
  }
  const own = (report) => summary(report).filter((line) => !line.includes('link-library-failed'));

  test.each([
    ['a pad slot takes the new method', [START, NEWER], [START, PAD], []],
    ['a method that is gone takes the present one', [START], ['__ZN4Base4goneEv'], []],
    ['a method in a pad slot is too new', [START, PAD], [START, NEWER], [`error link-sdk-too-new ${NEWER}`]],
    [
      'an own method must be defined',
      [START],
      ['__ZN4Mine5startEv'],
      ['error link-method-undefined __ZN4Mine5startEv'],
    ],
    [
      'an own const method is inherited',
      [START],
      ['__ZNK4Mine5startEv'],
      ['warning link-method-undefined __ZNK4Mine5startEv'],
    ],
    ['a slot beyond the parent must resolve', [START], [START, '_gone'], ['error link-symbol-missing _gone']],
    ['the vtable must be long enough', [START, PAD], [START], ['error link-vtable-unusable']],
  ])('%s', (_, parentSlots, slots, expected) => {
    expect(own(against(parentSlots, slots))).toEqual(expected);
  });

  test('the vtable must be there', () => {
    expect(own(against([START], [START], { vtable: false }))).toEqual(['error link-vtable-unusable']);
  });
});

test('names are demangled, and grouped by cause', () => {
  const [problem, ...others] = linkProblems(
    link({ imports: ['__ZTV3Foo', '__ZN3Foo3barEPKc', '_c'] }, { xnu: writeXnuTree() }),
  );
  expect([problem.message.split(': ')[1], others]).toEqual(['Foo::bar(char const*), vtable for Foo and _c.', []]);
});

describe.skipIf(!REAL_KEXTS)('real kexts', () => {
  test('a library that is taken out is named, and kx libs gives it back', () => {
    const repositories = [join(REAL_KEXTS, 'dimones/Extensions')];
    const kext = join(scratch(), 'AppleHPET.kext');
    cpSync(join(repositories[0], 'AppleHPET.kext'), kext, { recursive: true });
    const plist = join(kext, 'Contents/Info.plist');
    put(
      plist,
      readFileSync(plist, 'utf8').replace(/<key>com.apple.iokit.IOACPIFamily<\/key>\s*<string>.*?<\/string>/, ''),
    );
    expect(diagnose({ kexts: [kext], repositories }).kexts[0].diagnostics[0]).toMatchObject({
      severity: 'error',
      message: expect.stringContaining('com.apple.iokit.IOACPIFamily'),
    });
    expect(findLibraries({ kext, repositories }).architectures[0].missing).toEqual(['com.apple.iokit.IOACPIFamily']);
  });

  test.skipIf(!XNU).each([
    ['NVMeFix', '10.12', ['error link-symbol-too-new ___memcpy_chk']],
    ['NVMeFix', '10.13', []],
    [
      'RealtekRTL8111',
      '10.13',
      ['error link-sdk-too-new __ZN15OSMetaClassBase8DispatchE5IORPC __ZN9IOService8DispatchE5IORPC'],
    ],
    ['RealtekRTL8111', '10.15', []],
  ])('%s on %s', (name, target, expected) => {
    const folder = join(REAL_KEXTS, 'lorys89/EFI/OC/Kexts');
    expect(
      summary(diagnose({ kexts: [join(folder, `${name}.kext`)], repositories: [folder], xnu: XNU, target }).kexts[0]),
    ).toEqual(expected);
  });
});
