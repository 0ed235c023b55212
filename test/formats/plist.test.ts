import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { build, buildBinary, parse } from 'plist';
import { describe, expect, test } from 'vitest';
import { parsePlist } from '../../src/formats/plist/parse.js';
import { readPlainXml } from '../../src/formats/plist/plain-xml.js';
import { PlistDict } from '../../src/formats/plist/value.js';
import { DATA, program } from '../support/run.js';

const read = (input) => parsePlist(Buffer.from(input));

/** As the `plist` package gives values. */
function plain(value) {
  if (value instanceof PlistDict) return Object.fromEntries(value.keys().map((key) => [key, plain(value.get(key))]));
  if (Array.isArray(value)) return value.map(plain);
  if (value instanceof Uint8Array) return Uint8Array.from(value);
  return typeof value === 'bigint' ? Number(value) : value;
}

describe.skipIf(!DATA)('real plists', () => {
  const path = (name) => join(DATA, 'plists', name);
  const MKEXT = 'koush--Extensions.mkext.plist';
  const names = DATA ? readdirSync(path('')).filter((name) => name.endsWith('.plist') && name !== MKEXT) : [];

  test.each(names)('%s reads as the plist package reads it', (name) => {
    expect(plain(read(readFileSync(path(name))).root)).toEqual(plain(parse(readFileSync(path(name), 'utf8'))));
  });

  // The plist package knows neither IDREF nor hex, so Python's XML parser and plistlib stand in.
  test.skipIf(!program('python3'))('the plist of an mkext reads as Python reads it', () => {
    const script = `
import json, plistlib, sys, xml.etree.ElementTree as tree
root = tree.fromstring(open(sys.argv[1]).read().strip('\\0\\n'))
ids = {node.get('ID'): node for node in root.iter()}
for node in [node for node in root.iter() if node.get('IDREF')]:
    source = ids[node.get('IDREF')]
    node.tag, node.text, node[:] = source.tag, source.text, list(source)
print(json.dumps(plistlib.loads(b'<plist>' + tree.tostring(root) + b'</plist>'), default=lambda data: dict(enumerate(data))))`;
    const expected = JSON.parse(execFileSync('python3', ['-c', script, path(MKEXT)], { encoding: 'utf8' }));
    expect(JSON.parse(JSON.stringify(plain(read(readFileSync(path(MKEXT))).root)))).toEqual(expected);
  });
});

describe('values', () => {
  const text = fc.string({ unit: 'grapheme', maxLength: 8 });
  const value = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      text,
      fc.integer(),
      fc.boolean(),
      fc.uint8Array({ maxLength: 80 }),
      fc.array(tie('value'), { maxLength: 20 }),
      tie('dict'),
    ),
    dict: fc.dictionary(
      text.map((key) => `k${key}`),
      tie('value'),
      { maxKeys: 4, noNullPrototype: true },
    ),
  })).dict;

  test.each([
    ['XML', build],
    ['binary', buildBinary],
  ])('whatever the plist package writes as %s reads back', (_, write) => {
    fc.assert(
      fc.property(value, (dict) => void expect(plain(read(write(dict)).root)).toEqual(dict)),
      { seed: 2, numRuns: 150 },
    );
  });

  test('integers keep 64 bits, and stay apart from reals', () => {
    const items = ['18446744073709551615', '-9223372036854775808', '0x1f', '0xFF'].map(
      (n) => `<integer>${n}</integer>`,
    );
    expect(read(`<array>${items.join('')}<real>1</real></array>`).root).toEqual([
      2n ** 64n - 1n,
      -(2n ** 63n),
      31n,
      255n,
      1,
    ]);
    expect(() => read('<integer>18446744073709551616</integer>')).toThrow('64 bits');
  });

  test('IDREF stands for an earlier value', () => {
    expect(read('<set><string ID="1">a</string><reference IDREF="1"/></set>').root).toEqual(['a', 'a']);
    expect(() => read('<array ID="1"><array IDREF="1"/></array>')).toThrow('no earlier value');
  });

  test('OpenStep has strings, data, escapes and lines', () => {
    const { root } = read('// note\n{\n a = "\\U00e9\\101\\"";\n /* x */ b = (1, <0a ff>,);\n}');
    expect(plain(root)).toEqual({ a: 'éA"', b: ['1', Uint8Array.of(10, 255)] });
    expect(root.line('b')).toBe(4);
    expect(() => read('{ a = b; } c')).toThrow('the end of the file');
  });

  test.each(['\n', '\r\n', '\r'])('keys know their lines with %j line ends', (end) => {
    const { root } = read(
      ['<dict>', '<!-- a', 'b -->', '<key>a</key><true/>', '', '<key>b</key>', '<string>x</string></dict>'].join(end),
    );
    expect([root.line('a'), root.line('b')]).toEqual([4, 6]);
  });

  test('__proto__ is an ordinary key in every format', () => {
    const binary = Buffer.from(buildBinary({ X_proto__: 'x' }))
      .toString('latin1')
      .replace('X_proto', '__proto');
    for (const input of [
      '<dict><key>__proto__</key><string>x</string></dict>',
      '{ __proto__ = x; }',
      Buffer.from(binary, 'latin1'),
    ]) {
      expect(read(input).root.get('__proto__')).toBe('x');
    }
  });
});

describe('plain XML, which has a reader of its own', () => {
  const text = (...pieces) => fc.array(fc.constantFrom(...pieces), { maxLength: 3 }).map((parts) => parts.join(''));
  const words = text('a', 'b', ' ', '\n', '>', '&gt;', '&amp;', '&amp;lt;', 'é', 'Ã©');
  const blanks = text('\n', '\t');
  const element = (name, content) => content.map((inside) => `<${name}>${inside}</${name}>`);
  const row = (item, maxLength) =>
    fc.array(fc.tuple(...item, blanks), { maxLength }).map((items) => items.flat().join(''));
  const { dict } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      element('string', words),
      element('integer', fc.bigInt(-(10n ** 19n), 10n ** 19n)),
      element('real', fc.constantFrom('0', '10', '1.50', '-1e3')),
      element('data', fc.base64String()),
      fc.constantFrom('<true/>', '<false/>', '<string/>', '<dict/>', '<array/>'),
      element('array', row([tie('value')], 4)),
      tie('dict'),
    ),
    dict: element('dict', row([element('key', words), blanks, tie('value')], 4)),
  }));

  /** Asks for keys before it lists them, since the two take different ways. */
  function described(value) {
    if (!(value instanceof PlistDict)) return Array.isArray(value) ? value.map(described) : value;
    const found = ['', 'a', 'ab', '>', '&', '&amp;', 'é', 'Ã©'].map((key) => [value.has(key), value.line(key)]);
    return [value.size, found, value.keys().map((key) => [key, value.line(key), described(value.get(key))])];
  }
  function outcome(input) {
    try {
      const plist = read(input);
      return { ...plist, root: described(plist.root) };
    } catch ({ name, message, line }) {
      return { name, message, line };
    }
  }
  // The comment sends a text to the full reader.
  const agrees = (input) => void expect(outcome(input)).toEqual(outcome(`<!-- -->${input}`));
  const runs = { seed: 3, numRuns: Number(process.env.KX_FUZZ_CASES ?? 500) };

  test('gives the values, lines and repeated keys that the full reader gives', () => {
    fc.assert(fc.property(dict, agrees), runs);
    expect(fc.sample(dict, runs).filter((input) => readPlainXml(Buffer.from(input))).length).toBeGreaterThan(200);
  });

  test('gives the same faults too', () => {
    const damage = fc.constantFrom('', '\r', '&', '<', '/', '</dict>', '<key>a</key>', '<true/>');
    fc.assert(
      fc.property(dict, fc.nat(), fc.nat(8), damage, (input, place, cut, piece) => {
        const at = 1 + (place % input.length);
        agrees(input.slice(0, at) + piece + input.slice(at + cut));
      }),
      runs,
    );
  });

  test.each(['', '<!-- -->'])('decodes an entity only once, after %j', (start) => {
    expect(read(`${start}<string>&amp;lt;&lt;&gt;</string>`).root).toBe('&lt;<>');
  });

  test.each([127, 128, 129])('nests %i deep as the full reader does', (depth) => {
    agrees(`${'<array>'.repeat(depth - 1)}<dict/>${'</array>'.repeat(depth - 1)}`);
  });

  test.each([50, 5000])('finds each of %i keys, and a repeat among them', (length) => {
    const entries = Array.from({ length }, (_, i) => `<key>${i}</key><integer>${i}</integer>\n`).join('');
    const { root } = read(`<dict>${entries}</dict>`);
    expect([root.size, root.get('49'), root.line('49'), root.has('-1')]).toEqual([length, 49n, 50, false]);
    expect(read(`<dict>${entries}<key>7</key><true/></dict>`).repeatedKeys).toEqual([{ what: '7', line: length + 1 }]);
  });
});

describe("forms that Apple's classic parser refuses", () => {
  const utf16 = (text) => Buffer.from(text, 'utf16le');
  test.each([
    ['<real>', '<real>1.5</real>', 1.5],
    ['<date>', '<date>2020-01-02T03:04:05Z</date>', new Date('2020-01-02T03:04:05Z')],
    ['CDATA', '<string>a<![CDATA[<&]]>b</string>', 'a<&b'],
    ['byte-order mark', '\ufeff<string>é</string>', 'é'],
    ['UTF-16', utf16('\ufeff<string>é</string>'), 'é'],
    ['UTF-16', utf16('<string>é</string>').swap16(), 'é'],
    ['CRLF', '<array>\r\n</array>', []],
    ['entity', '<string>&quot;&#233;&#xe9;</string>', '"éé'],
    ['<true />', '<true />', true],
    ['<true></true>', '<true></true>', true],
    ['<key/>', '<dict><key/><true/></dict>', { '': true }],
    ['single-quoted', "<plist version='1.0'><true/></plist>", true],
    ['-- inside', '<!-- a -- b --><true/>', true],
    ['comment inside', '<string>a<!-- b -->c</string>', 'ac'],
    ['upper-case hex', '<integer>0x1F</integer>', 31],
    ['space', '<integer> 1 </integer>', 1],
    ['binary', buildBinary(['a']), ['a']],
    ['OpenStep', '(a)', ['a']],
  ])('%s is read, and named', (form, input, expected) => {
    const { root, unportable } = read(input);
    expect(plain(root)).toEqual(expected);
    expect(unportable.map(({ what }) => what)).toEqual([expect.stringContaining(form)]);
  });

  test.each([
    '<string>&lt;&gt;&amp;</string>',
    '<!--- a --><set/>',
    '<integer size="64">-0x1f</integer>',
    '\n<?xml version="1.0"?><true/>x',
  ])('%j is portable', (input) => {
    expect(read(input).unportable).toEqual([]);
  });
});

test.each([
  ['<dict>\n<key>a</key>\n<string>b', 'ends inside <string>', 3],
  ['<dict>\n<key>a</key>\n</dict>', 'where a value belongs', 3],
  ['<dict>\n<string>a</string>', 'where a <key> belongs', 2],
  ['<array>\n\n</dict>', 'closes the <array> of line 1', 3],
  ['<array>\n<string>a & b</string>', 'bare &', 2],
  ['<array>\n<<<<<<< HEAD\n<true/></array>', 'where a tag belongs', 2],
  ['<integer>1.5</integer>', 'not an integer', 1],
  ['<data>!</data>', 'Base64', 1],
])('%j is refused with its cause and line', (input, cause, line) => {
  expect(() => read(input)).toThrow(expect.objectContaining({ message: expect.stringContaining(cause), line }));
});
