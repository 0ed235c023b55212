import { decodeText } from '../../../base/bytes/decode.js';
import { orUndefined } from '../../../base/errors.js';
import { parsePlistDict } from '../../../formats/plist/parse.js';
import type { Plist, PlistValue } from '../../../formats/plist/value.js';
import { EMPTY_DICT, type FilledDict, PlistDict } from '../../../formats/plist/value.js';
import type { Preprocessed } from '../../../formats/xcode/preprocess.js';
import { preprocess } from '../../../formats/xcode/preprocess.js';
import type { Assignment, Settings } from '../../../formats/xcode/settings.js';
import { withinLimits } from '../bundle.js';

/** What the build will make of a source Info.plist. */
export interface SourcePlist {
  plist: Omit<Plist, 'root'> & { root: PlistDict };
  /** The keys whose values only the build knows, as dotted paths, each with what it depends on. '' stands for all. */
  unknown: Map<string, string[]>;
  /** For a key that the build adds, the setting that it comes from. */
  origins: Map<string, Assignment>;
  isPreprocessed: boolean;
}

/** With GENERATE_INFOPLIST_FILE, these settings give keys, and override those of the file. */
const GENERATED = {
  CFBundleExecutable: 'EXECUTABLE_NAME',
  CFBundleIdentifier: 'PRODUCT_BUNDLE_IDENTIFIER',
  CFBundlePackageType: 'PRODUCT_BUNDLE_PACKAGE_TYPE',
  CFBundleVersion: 'CURRENT_PROJECT_VERSION',
};
const KEY_SETTING = 'INFOPLIST_KEY_';

const isVersionKey = (key: string) =>
  /^(CFBundleVersion|OSBundleCompatibleVersion[^.]*|OSBundleLibraries[^.]*\..*)$/.test(key);

interface Circumstances {
  hasSources: boolean;
  prefixHeader?: string;
  /** The unknown settings that keep the file from being found. */
  hiddenBy?: string[];
}

/** Throws a FormatError for a file that the build could not read either. */
export function expandPlist(
  bytes: Uint8Array | undefined,
  settings: Settings,
  { hasSources, prefixHeader, hiddenBy = [] }: Circumstances,
): SourcePlist {
  const isOn = (name: string) => settings.get(name)?.text === 'YES';
  const definitions = settings.get('INFOPLIST_PREPROCESSOR_DEFINITIONS')?.text.match(/\S+/g) ?? [];
  const macros =
    bytes && isOn('INFOPLIST_PREPROCESS') ? preprocess(decodeText(bytes).text, definitions, prefixHeader) : undefined;
  const parsed = macros ? orUndefined(() => parsePlistDict(Buffer.from(macros.text))) : bytes && parsePlistDict(bytes);
  const unknown = new Map<string, string[]>();
  const note = (key: string, names: string[]) =>
    names.length > 0 && unknown.set(key, [...(unknown.get(key) ?? []), ...names]);
  note('', macros && !parsed ? ['the preprocessor'] : hiddenBy);
  const expand = (text: string) =>
    settings.get('INFOPLIST_EXPAND_BUILD_SETTINGS')?.text === 'NO' ? { text, unknown: [] } : settings.expand(text);

  const expandValue = (value: PlistValue, key: string): PlistValue => {
    if (value instanceof PlistDict) return expandDict(value, `${key}.`);
    if (Array.isArray(value)) return value.map((item) => expandValue(item, key));
    if (typeof value !== 'string') return value;
    const expansion = expand(value);
    note(key, expansion.unknown);
    if (macros && !value.includes('$')) note(key, macrosIn(value, isVersionKey(key), macros));
    return expansion.text;
  };
  const expandDict = (dict: PlistDict, above: string): FilledDict =>
    dict.map((source, value) => {
      const name = expand(source);
      const line = dict.line(source) ?? 0;
      note(above + name.text, name.unknown);
      if ([line, line + 1].some((at) => macros?.conditionalLines.has(at))) note(above + name.text, ['an #if']);
      return [name.text, expandValue(value, above + name.text)];
    });
  const root = expandDict(parsed ? withinLimits(parsed).root : EMPTY_DICT, '');

  const origins = new Map<string, Assignment>();
  const generate = (key: string, setting: string) => {
    const value = settings.get(setting);
    if (root.has(key) && !value?.text) return;
    unknown.delete(key);
    root.set(key, value?.text ?? `$(${setting})`);
    note(key, value?.unknown ?? [setting]);
    origins.set(key, settings.originOf(setting) ?? { name: setting, value: '' });
  };
  if (isOn('GENERATE_INFOPLIST_FILE') || unknown.has('')) {
    for (const [key, setting] of Object.entries(GENERATED))
      if (hasSources || key !== 'CFBundleExecutable') generate(key, setting);
    for (const name of settings.names)
      if (name.startsWith(KEY_SETTING) && settings.get(name)?.text) generate(name.slice(KEY_SETTING.length), name);
  }
  if (root.string('CFBundlePackageType') === 'DEXT' && settings.get('DRIVERKIT_DEPLOYMENT_TARGET')?.text)
    generate('OSMinimumDriverKitVersion', 'DRIVERKIT_DEPLOYMENT_TARGET');
  // The build writes the plist anew, so the form of the source does not matter.
  return {
    plist: { root, unportable: [], repeatedKeys: parsed?.repeatedKeys ?? [] },
    unknown,
    origins,
    isPreprocessed: macros !== undefined,
  };
}

/** The words that may be macros from a header: those in capitals with an underscore, and any where a version belongs. */
const macrosIn = (text: string, isVersion: boolean, { openMacros }: Preprocessed) =>
  (text.match(/\b[A-Za-z_]\w*/g) ?? []).filter(
    (word) => isVersion || openMacros.has(word) || (word.includes('_') && !/[a-z]/.test(word)),
  );
