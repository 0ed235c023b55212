import { groupBy, remember } from '../../../../base/collections.js';
import { listOf, quoted } from '../../../../base/text.js';
import type { PlistValue } from '../../../../formats/plist/value.js';
import { type PlistDict, typeOf } from '../../../../formats/plist/value.js';
import type { Diagnostic } from '../../../../model/kext/diagnostic.js';
import type { Kext } from '../../../../model/kext/kext.js';
import { capped, type Finding, problem } from '../../finding.js';
import type { RuleId } from '../../rules.js';
import { byKey, checkProperty, type Expectation, isAsExpected, variableIn } from './expectation.js';

const KEY = 'IOKitPersonalities';

const PROPERTIES = byKey({
  IOClass: { type: 'string', required: "the name of the driver's class" },
  IOProviderClass: { type: 'string', required: 'the name of the class to match on' },
  CFBundleIdentifier: { type: 'string' },
  IOKitDebug: { type: 'integer' },
});

const RESOURCE_PROPERTIES = [...PROPERTIES, ...byKey({ IOMatchCategory: { type: 'string', mayBeEmpty: true } })];

interface Warning {
  rule: RuleId;
  key: string;
  /** Follows the key. */
  fault: string;
  applies(value: PlistValue | undefined, personality: PlistDict, kext: Kext): unknown;
}

const unexpanded = (key: string): Warning => ({
  rule: 'unexpanded-variable',
  key,
  fault: 'holds an unexpanded build variable.',
  applies: (value) => typeof value === 'string' && variableIn(value),
});

const WARNINGS: Warning[] = [
  {
    rule: 'personality-no-identifier',
    key: 'CFBundleIdentifier',
    fault: 'is missing.',
    applies: (value) => value === undefined,
  },
  {
    rule: 'property-type-warning',
    key: 'IOProbeScore',
    fault: 'is not an integer, so matching ignores it.',
    applies: (value = 0n) => typeof value !== 'bigint',
  },
  {
    rule: 'debug-properties-set',
    key: 'IOKitDebug',
    fault: 'turns on debug logging.',
    applies: (value) => typeof value === 'bigint' && value !== 0n,
  },
  {
    rule: 'personality-ioresources-category',
    key: 'IOMatchCategory',
    fault: 'differs from IOClass, though the provider is IOResources.',
    applies: (value, dict) => typeof value === 'string' && matchesOnResources(dict) && value !== dict.string('IOClass'),
  },
  unexpanded('IOClass'),
  unexpanded('IOProviderClass'),
  {
    rule: 'dext-kernel-identifier-missing',
    key: 'CFBundleIdentifierKernel',
    fault: 'does not name a kext.',
    applies: (value, _, { isDext }) => isDext && (typeof value !== 'string' || value === ''),
  },
];

export interface Personality {
  name: string;
  dict: PlistDict;
}

const listed = new WeakMap<PlistDict, Personality[]>();

export function personalitiesOf(kext: Kext): readonly Personality[] {
  const all = kext.dict(KEY);
  return remember(listed, all, () =>
    all.keys().flatMap((name) => {
      const dict = all.dict(name);
      return dict ? [{ name, dict }] : [];
    }),
  );
}

/** One diagnostic for all the personalities that share a fault, placed at `key` of the first. */
export function aboutPersonalities(
  kext: Kext,
  found: Personality[],
  rule: RuleId,
  key: string,
  fault: string,
): Finding[] {
  const [first] = found;
  if (!first) return [];
  const names = listOf(
    found.map(({ name }) => quoted(name)),
    3,
  );
  const message = `In the ${found.length > 1 ? 'personalities' : 'personality'} ${names}, ${fault}`;
  return [problem(rule, message, kext.at(KEY, first.name, key))];
}

export function* checkPersonalities(kext: Kext): Iterable<Finding> {
  const all = kext.dict(KEY);
  const path = kext.key(KEY);
  const personalities = personalitiesOf(kext);
  const faults: { value: PlistValue | undefined; expected: Expectation; keys: string[] }[] = [];
  for (const name of all.keys()) {
    const dict = all.dict(name);
    if (!dict) faults.push({ value: all.get(name), expected: { type: 'dict' }, keys: [name] });
    else
      (matchesOnResources(dict) ? RESOURCE_PROPERTIES : PROPERTIES).forEach((expected) => {
        const value = dict.get(expected.key);
        if (!isAsExpected(value, expected)) faults.push({ value, expected, keys: [name, expected.key] });
      });
  }
  const kindOf = ({ value, expected }: (typeof faults)[number]) =>
    value !== undefined && typeOf(value) === expected.type ? 'empty' : value === undefined;
  for (const group of groupBy(faults, kindOf).values())
    yield* capped(
      group,
      ({ value, expected, keys }) =>
        checkProperty([path, ...keys].join('.'), value, expected, () => kext.at(KEY, ...keys))[0] as Diagnostic,
    );

  for (const { rule, key, fault, applies } of WARNINGS) {
    const found = personalities.filter(({ dict }) => applies(dict.get(key), dict, kext));
    yield* aboutPersonalities(kext, found, rule, key, `${key} ${fault}`);
  }
  if (kext.get('OSBundleEnableKextLogging') === true) {
    yield problem(
      'debug-properties-set',
      'OSBundleEnableKextLogging turns on debug logging.',
      kext.at('OSBundleEnableKextLogging'),
    );
  }
}

const matchesOnResources = (dict: PlistDict) => dict.string('IOProviderClass') === 'IOResources';
