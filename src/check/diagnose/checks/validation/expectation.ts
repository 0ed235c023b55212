import { quoted } from '../../../../base/text.js';
import { type PlistType, type PlistValue, typeOf } from '../../../../formats/plist/value.js';
import type { Diagnostic, Location } from '../../../../model/kext/diagnostic.js';
import { type Details, problem } from '../../finding.js';
import { ruleNamed } from '../../rules.js';

export interface Expectation {
  type: PlistType;
  /** For a required key: what it should hold. */
  required?: string;
  /** A string must not be empty, unless this is set. */
  mayBeEmpty?: boolean;
}

export const byKey = (expectations: Record<string, Expectation>): (Expectation & { key: string })[] =>
  Object.entries(expectations).map(([key, { type, required, mayBeEmpty }]) => ({ key, type, required, mayBeEmpty }));

export const variableIn = (text: string): string | undefined =>
  text.includes('$') ? /\$(\([^()$]{1,200}\)|\{[^{}$]{1,200}\})/.exec(text)?.[0] : undefined;

/** A value that the build has not filled in is named as such, in place of the usual advice. */
export function badValue(
  rule: 'property-bad-value' | 'executable-missing',
  value: string,
  message: string,
  details: Details,
): Diagnostic {
  const variable = variableIn(value);
  if (!variable) return problem(rule, message, details);
  return problem(rule, `${message} ${variable} is an unexpanded build variable.`, {
    ...details,
    fix: ruleNamed('unexpanded-variable').fix,
  });
}

export const isAsExpected = (value: PlistValue | undefined, { type, required, mayBeEmpty }: Expectation): boolean =>
  value === undefined ? !required : typeOf(value) === type && (value !== '' || mayBeEmpty === true);

/** Checks presence, type and emptiness. `at` is a function because finding a line takes a pass over the file. */
export function checkProperty(
  name: string,
  value: PlistValue | undefined,
  expected: Expectation,
  at: () => Location,
): Diagnostic[] {
  if (isAsExpected(value, expected)) return [];
  const { type, required } = expected;
  const form = type === 'boolean' ? '<true/> or <false/>' : `<${type}>`;
  if (value === undefined) {
    return [
      problem('property-missing', `${name} is missing.`, {
        ...at(),
        fix: `Add it as a ${form} that holds ${required}.`,
      }),
    ];
  }
  if (typeOf(value) !== type) {
    const found = typeof value === 'string' ? `the string ${quoted(value)}` : `of type ${typeOf(value)}`;
    const message = `${name} is ${found}, but must be of type ${type}.`;
    return [problem('property-wrong-type', message, { ...at(), fix: `Write it as ${form}.` })];
  }
  const fix = required ? `Set it to ${required}.` : 'Give it a value, or remove the key.';
  return [problem('property-bad-value', `${name} is empty.`, { ...at(), fix })];
}
