const BLANKS = '[ \\t\\n]*';
const SCALAR = `(?:<string>[^<&\\r]*</string>|<integer>\\d{1,18}</integer>|<data>[\\w+/= \\t\\n]*</data>|<(?:true|false)/>)`;
const FLAT_DICT = `<dict>(?:${BLANKS}<key>[^<&\\r]*</key>${BLANKS}${SCALAR}){0,32}${BLANKS}</dict>`;
const ITEM = new RegExp(`${BLANKS}(?:${FLAT_DICT}|${SCALAR})`, 'y');
const END = new RegExp(`${BLANKS}</array>`, 'y');

/** Below this, compiling the pattern costs more than it saves. */
const SMALLEST_TEXT = 20_000;

/**
 * Large plists are mostly tables that no check looks into. From just after an `<array>`, this gives the offset past
 * its end if it holds only scalars and flat dictionaries, in forms that every reader takes.
 */
export function endOfPlainArray(text: string, start: number): number | undefined {
  if (text.length < SMALLEST_TEXT) return undefined;
  END.lastIndex = ITEM.lastIndex = start;
  while (ITEM.test(text)) END.lastIndex = ITEM.lastIndex;
  return END.test(text) ? END.lastIndex : undefined;
}
