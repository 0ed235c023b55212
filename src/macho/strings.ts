import { asBuffer, type ByteView } from '../bytes/view.js';
import { FormatError } from '../errors.js';
import { LIMITS } from '../limits.js';

/** NUL-terminated names, decoded one character a byte so that they are written back exactly as they were read. */
export class StringTable {
  #text: string | undefined;

  constructor(readonly view: ByteView) {}

  at(offset: number): string {
    if (offset >= this.view.size) throw new FormatError(`a name lies outside ${this.view.what}`);
    this.#text ??= asBuffer(this.view.bytes).toString('latin1');
    const found = this.#text.indexOf('\0', offset);
    const end = found < 0 ? this.#text.length : found;
    if (end - offset > LIMITS.nameBytes)
      throw new FormatError(`a name is longer than the limit of ${LIMITS.nameBytes} bytes`);
    return this.#text.slice(offset, end);
  }
}

/** A name from a string table as its author wrote it. */
export const readable = (name: string): string => Buffer.from(name, 'latin1').toString();
