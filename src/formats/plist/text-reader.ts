import { FormatError } from '../../base/errors.js';
import { checkDepth, type FilledDict, Lines, type Oddity, type Plist, type PlistValue } from './value.js';

/** What the XML and OpenStep readers share: a position, line numbers and the oddities seen so far. */
export abstract class TextReader {
  protected at = 0;
  protected readonly lines: Lines;
  readonly #unportable = new Map<string, number>();
  readonly #repeatedKeys: Oddity[] = [];

  constructor(protected readonly text: string) {
    this.lines = new Lines(text);
  }

  protected abstract readRoot(): PlistValue;

  read(): Plist {
    const root = this.readRoot();
    const unportable = Array.from(this.#unportable, ([what, offset]) => ({ what, line: this.lines.at(offset) }));
    return { root, unportable, repeatedKeys: this.#repeatedKeys };
  }

  protected fail(message: string, offset = this.at): never {
    throw new FormatError(message, this.lines.at(offset));
  }

  protected noteUnportable(what: string, offset = this.at): void {
    if (!this.#unportable.has(what)) this.#unportable.set(what, offset);
  }

  protected enter(depth: number): number {
    checkDepth(depth + 1, this.#currentLine);
    return depth + 1;
  }

  protected put(dict: FilledDict, key: string, value: PlistValue, offset: number): void {
    if (!dict.set(key, value, offset)) this.#repeatedKeys.push({ what: key, line: this.lines.at(offset) });
  }

  /** Consumes what a sticky pattern matches here. */
  protected take(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.at;
    const match = pattern.exec(this.text);
    if (match) this.at = pattern.lastIndex;
    return match;
  }

  /** Consumes the text up to and including `end`, and returns what stood before it. */
  protected takeUntil(end: string, inside: string): string {
    const found = this.text.indexOf(end, this.at);
    if (found < 0) this.fail(`the file ends inside ${inside}`);
    const taken = this.text.slice(this.at, found);
    this.at = found + end.length;
    return taken;
  }

  readonly #currentLine = () => this.lines.at(this.at);
}
