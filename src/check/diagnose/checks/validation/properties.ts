import { listOf, quoted, suggestion } from '../../../../base/text.js';
import { EMPTY_DICT, PlistDict } from '../../../../formats/plist/value.js';
import type { Location } from '../../../../model/kext/diagnostic.js';
import type { Kext } from '../../../../model/kext/kext.js';
import { parsesBefore1014, parseVersion } from '../../../../model/kext/version.js';
import { DARWIN, isBefore } from '../../../../model/macos/releases.js';
import type { Catalog } from '../../../../model/resolve/catalog.js';
import type { System } from '../../../../model/resolve/system.js';
import { type Finding, problem } from '../../finding.js';
import { badValue, byKey, checkProperty, isAsExpected, variableIn } from './expectation.js';

const KMOD_MAX_NAME = 63;
const BOOT_REQUIREMENTS = ['Root', 'Local-Root', 'Network-Root', 'Console', 'Safe Boot', 'DriverKit'];

const PROPERTIES = byKey({
  CFBundleIdentifier: { type: 'string', required: 'an id such as com.example.driver' },
  CFBundleVersion: { type: 'string', required: 'a version such as 1.0.0' },
  CFBundleExecutable: { type: 'string' },
  OSBundleCompatibleVersion: { type: 'string' },
  OSBundleSharedExecutableIdentifier: { type: 'string', mayBeEmpty: true },
  OSBundleIsInterface: { type: 'boolean' },
  OSKernelResource: { type: 'boolean' },
  OSBundleEnableKextLogging: { type: 'boolean' },
  OSBundleAllowUserLoad: { type: 'boolean' },
  OSBundleRequired: { type: 'string', mayBeEmpty: true },
  OSBundleLibraries: { type: 'dict' },
  IOKitPersonalities: { type: 'dict' },
});

export function* checkProperties(kext: Kext, { system }: Catalog): Iterable<Finding> {
  for (const expected of PROPERTIES) {
    const { key } = expected;
    const value = kext.get(key);
    if (!isAsExpected(value, expected)) yield* checkProperty(kext.key(key), value, expected, () => kext.at(key));
  }
  yield* checkIdentity(kext, system);
  yield* checkListedValues(kext);
  yield* checkLibraryList(kext, system);
  if (kext.get('OSBundleDebugLevel') !== undefined) {
    yield problem('property-deprecated', 'OSBundleDebugLevel no longer has any effect.', kext.at('OSBundleDebugLevel'));
  }
  if (kext.isKernelComponent && kext.get('OSBundleIsInterface') === false) {
    const message = 'OSBundleIsInterface is false, but a kernel component is always an interface.';
    yield problem('kernel-component-not-interface', message, kext.at('OSBundleIsInterface'));
  }
}

function* checkIdentity(kext: Kext, system: System): Iterable<Finding> {
  for (const name of ['CFBundleIdentifier', 'CFBundleVersion']) {
    const { length } = kext.string(name) ?? '';
    if (length <= KMOD_MAX_NAME) continue;
    const message = `${name} has ${length} characters, and the kernel has room for ${KMOD_MAX_NAME}.`;
    yield problem('identifier-or-version-too-long', message, kext.at(name));
  }
  for (const name of ['CFBundleVersion', 'OSBundleCompatibleVersion']) {
    const text = kext.string(name);
    const isReported = name === 'CFBundleVersion' && text !== undefined && text.length > KMOD_MAX_NAME;
    if (text && !isReported) yield* checkVersion(kext.key(name), text, system, () => kext.at(name));
  }
  if (kext.version !== undefined && kext.compatibleVersion !== undefined && kext.compatibleVersion > kext.version) {
    const message = `OSBundleCompatibleVersion ${kext.string('OSBundleCompatibleVersion')} is above CFBundleVersion ${kext.versionText}.`;
    const fix = `Set it to ${kext.versionText} or lower.`;
    yield problem('compatible-version-too-high', message, { ...kext.at('OSBundleCompatibleVersion'), fix });
  }
  const variable = variableIn(kext.id);
  if (variable) {
    const message = `CFBundleIdentifier holds the unexpanded build variable ${variable}.`;
    yield problem('unexpanded-variable', message, kext.at('CFBundleIdentifier'));
  }
}

function* checkVersion(name: string, text: string, system: System, at: () => Location): Iterable<Finding> {
  if (parseVersion(text) === undefined) {
    const fix =
      'Use up to three numbers of four digits at most, then perhaps d, a, b or fc and a level up to 255: 1.2.3, 2.0b4.';
    yield badValue('property-bad-value', text, `${name} is ${quoted(text)}, which is not a kext version.`, {
      ...at(),
      fix,
    });
  } else if (isBefore(system.release, DARWIN.macOS1014) && !parsesBefore1014(text)) {
    const message = `${name} is ${quoted(text)}, but ${system.label} allows only two digits in the second and third numbers.`;
    yield problem('property-bad-value', message, {
      ...at(),
      fix: 'Keep those numbers below 100, or require macOS 10.14.',
    });
  }
}

function* checkListedValues(kext: Kext): Iterable<Finding> {
  const lists = [
    ['CFBundlePackageType', ['KEXT', 'DEXT'], kext.declaresExecutable ? 'error' : 'warning'],
    ['OSBundleRequired', BOOT_REQUIREMENTS, 'warning'],
  ] as const;
  for (const [name, allowed, severity] of lists) {
    const value = kext.string(name);
    if (value === undefined || allowed.some((known) => known === value)) continue;
    const message = `${kext.key(name)} is ${quoted(value)}, which macOS does not know.${suggestion(value, allowed)}`;
    yield badValue('property-bad-value', value, message, {
      ...kext.at(name),
      severity,
      fix: `Use ${listOf(allowed, 6, 'or')}.`,
    });
  }
}

function* checkLibraryList(kext: Kext, system: System): Iterable<Finding> {
  const key = kext.key('OSBundleLibraries');
  const libraries = kext.get(key) ?? EMPTY_DICT;
  if (!(libraries instanceof PlistDict)) return;
  for (const { id, version, versionText } of kext.libraries) {
    if (version !== undefined && parsesBefore1014(versionText)) continue;
    const at = () => kext.at(key, id);
    const text = libraries.string(id);
    if (text === undefined) yield* checkProperty(`${key}.${id}`, libraries.get(id), { type: 'string' }, at);
    else yield* checkVersion(`${key}.${id}`, text, system, at);
  }
  if (libraries.size === 0 && kext.hasCode && !kext.isKernelComponent) {
    const message = `${key} is ${kext.info.has(key) ? 'empty' : 'missing'}, and a kext with code needs libraries.`;
    yield problem('property-missing', message, { ...kext.at(key), fix: 'Declare the libraries that the code uses.' });
  }
  if (libraries.size > 0 && kext.isKernelComponent) {
    const message = `OSKernelResource makes this kext part of the kernel, yet it has ${key}.`;
    yield problem('kernel-component-has-libraries', message, kext.at(key));
  }
  // An executable under a wrong package type has its own error.
  const isCodeless = kext.isDext || !(kext.hasCode || kext.declaresExecutable);
  if (libraries.size > 0 && isCodeless && !kext.isKernelComponent && kext.compatibleVersion === undefined) {
    const message = `${key} has no use here: the bundle has no kernel code, and is not a library.`;
    yield problem('codeless-with-libraries', message, kext.at(key));
  }
}
