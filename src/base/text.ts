/** Orders by code unit, so that output does not depend on the locale. */
export const compareText = (a: string, b: string): number => (a < b ? -1 : a > b ? 1 : 0);

export const hex = (value: bigint | number): string => (value < 0 ? `-${hex(-value)}` : `0x${value.toString(16)}`);

export const count = (n: number, one: string, many = `${one}s`): string => `${n} ${n === 1 ? one : many}`;

/** "a, b and c", or "a, b, c and 7 more". */
export function listOf(items: readonly string[], most = 5, conjunction = 'and'): string {
  const parts = items.length > most + 1 ? [...items.slice(0, most), `${items.length - most} more`] : [...items];
  const last = parts.pop() ?? '';
  return parts.length > 0 ? `${parts.join(', ')} ${conjunction} ${last}` : last;
}

/** A user's value inside a message, cut to a readable length. */
export const quoted = (text: string): string => `"${text.length > 80 ? `${text.slice(0, 80)}…` : text}"`;

const elided = (text: string, most: number) =>
  text.length > most ? `${text.slice(0, most * 0.75)}…${text.slice(-most / 4)}` : text;

/** A message with no word, and no whole, that is too long to read. */
export const shortened = (text: string): string =>
  text.length <= 400
    ? text
    : elided(
        elided(text, 20_000).replace(/\S+/g, (word) => elided(word, 400)),
        2000,
      );

/** Control characters, and the marks that reorder or break a line on screen. */
export const UNPRINTABLE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

/** One word for a POSIX shell. */
export function shellWord(word: string): string {
  if (/^[\w@%+:,./-][\w@%+=:,./-]*$/.test(word)) return word;
  if (word.search(UNPRINTABLE) < 0) return `'${word.replaceAll("'", "'\\''")}'`;
  const asBytes = (char: string) => Buffer.from(char).toString('hex').replace(/../g, '\\x$&');
  return `$'${word.replace(/['\\]/g, '\\$&').replace(UNPRINTABLE, asBytes)}'`;
}

/** A path for a shell command, which must not read as an option. */
export const shellPath = (path: string): string => shellWord(path.startsWith('-') ? `./${path}` : path);

/** " Did you mean X?" when a known word is a likely typo away, else nothing. */
export function suggestion(word: string, known: Iterable<string>): string {
  let best: string | undefined;
  let shortest = Math.min(3, Math.floor(word.length / 3)) + 1;
  for (const candidate of known) {
    if (word.length > 100 || Math.abs(candidate.length - word.length) >= shortest) continue;
    const distance = editDistance(word.toLowerCase(), candidate.toLowerCase(), shortest);
    if (distance < shortest) [best, shortest] = [candidate, distance];
  }
  return best === undefined ? '' : ` Did you mean ${best}?`;
}

/** Insertions, deletions, changes and swaps of neighbours; `limit` if it takes that many or more. */
export function editDistance(a: string, b: string, limit: number): number {
  const between = (fromA: number, fromB: number, most: number): number => {
    let i = fromA;
    let j = fromB;
    for (; i < a.length && a[i] === b[j]; i++) j++;
    const restOfA = a.length - i;
    const restOfB = b.length - j;
    if (restOfA === 0 || restOfB === 0) return Math.min(most, restOfA + restOfB);
    if (most <= 1 || Math.abs(restOfA - restOfB) >= most) return most;
    const left = most - 1;
    const swap = a[i] === b[j + 1] && a[i + 1] === b[j] ? between(i + 2, j + 2, left) : left;
    return 1 + Math.min(between(i + 1, j + 1, left), between(i + 1, j, left), between(i, j + 1, left), swap);
  };
  return between(0, 0, limit);
}

/** The catalogue of rules is Markdown, and uses nothing of it but code spans. */
export const plainText = (markdown: string): string => markdown.replaceAll('`', '');
