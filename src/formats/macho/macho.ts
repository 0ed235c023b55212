import { asBuffer, type ByteSource, ByteView, checkRange } from '../../base/bytes/view.js';
import { FormatError } from '../../base/errors.js';
import { inMiB, LIMITS } from '../../base/limits.js';
import {
  LC_DYSYMTAB,
  LC_SEGMENT,
  LC_SEGMENT_64,
  LC_SYMTAB,
  LC_UUID,
  MAX_SECT,
  MH_MAGIC,
  MH_MAGIC_64,
  MH_OBJECT,
} from './constants.js';
import { type Architecture, architectureOf } from './cpu.js';
import { type Section, Segment } from './segments.js';
import { StringTable } from './strings.js';
import { nlistSize, SymbolTable } from './symbols.js';

/** The file is something else altogether, as opposed to a damaged Mach-O. */
export class NotMachOError extends FormatError {}

/** How many exports to try, in turn, before the whole table. */
const LAST_EXPORTS = [12, 150, 1500];

export interface LoadCommand {
  cmd: number;
  view: ByteView;
}

export function byteOrderOf(start: Uint8Array): 'little' | 'big' {
  for (const order of ['little', 'big'] as const) {
    const magic = start.length < 4 ? 0 : new ByteView(start, 'the magic number', order === 'little').u32(0);
    if (magic === MH_MAGIC || magic === MH_MAGIC_64) return order;
  }
  const isPointer = asBuffer(start).toString('latin1').startsWith('version http');
  throw new NotMachOError(isPointer ? 'it is a Git LFS pointer, not the file itself' : 'it is not a Mach-O file');
}

/** A thin Mach-O. Only the header and load commands are read up front. */
export class MachO {
  readonly littleEndian: boolean;
  readonly pointerSize: 4 | 8;
  readonly arch: Architecture;
  readonly cpusubtype: number;
  readonly filetype: number;
  readonly commands: LoadCommand[] = [];
  readonly segments: Segment[];
  /** The address of the header, from which relocations count. */
  readonly base: bigint;
  #sections: Section[] | undefined;
  #symbols: SymbolTable | undefined;

  constructor(readonly source: ByteSource) {
    const start = source.read(0, Math.min(source.size, 28), 'the Mach-O header');
    this.littleEndian = byteOrderOf(start) === 'little';
    const header = new ByteView(start, 'the Mach-O header', this.littleEndian);
    this.pointerSize = header.u32(0) === MH_MAGIC_64 ? 8 : 4;
    this.cpusubtype = header.u32(8);
    this.arch = architectureOf(header.u32(4), this.cpusubtype);
    this.filetype = header.u32(12);
    if (this.arch.is64Bit !== (this.pointerSize === 8)) {
      throw new FormatError(`its ${this.pointerSize * 8}-bit header names the architecture ${this.arch.name}`);
    }
    this.#readCommands(header.u32(16), header.u32(20));
    this.segments = this.commands
      .filter(({ cmd }) => cmd === (this.pointerSize === 8 ? LC_SEGMENT_64 : LC_SEGMENT))
      .map(({ view }) => new Segment(view, this.pointerSize));
    const sectionCount = this.segments.reduce((sum, segment) => sum + segment.sectionCount, 0);
    if (Math.max(this.segments.length, sectionCount) > MAX_SECT) {
      throw new FormatError(`it has more than the ${MAX_SECT} segments or sections that a symbol can name`);
    }
    const first = this.segments.find(({ name }) => name === '__TEXT') ?? this.segments[0];
    this.base = this.filetype === MH_OBJECT ? 0n : (first?.address ?? 0n);
  }

  /** In file order: a symbol's n_sect is an index here, plus one. */
  get sections(): Section[] {
    this.#sections ??= this.segments.flatMap((segment) => segment.sections);
    return this.#sections;
  }

  /** arm64 code lies in a segment of its own, which a kernel collection moves apart from the header. */
  get codeSegment(): Segment | undefined {
    return this.arch.family === 'arm64' ? this.segments.find(({ name }) => name === '__TEXT_EXEC') : undefined;
  }

  get uuid(): string | undefined {
    const bytes = this.command(LC_UUID)?.slice(8, 16, 'LC_UUID').bytes;
    return bytes && formatUuid(asBuffer(bytes).toString('hex'));
  }

  get symbols(): SymbolTable {
    this.#symbols ??= this.#readSymbols();
    return this.#symbols;
  }

  /** Frees their memory. They are read again if they are wanted. */
  forgetSymbols(): void {
    this.#symbols = undefined;
  }

  /** Most kexts can answer without their whole symbol table being read. */
  defines(name: string): boolean {
    return (
      (!this.#symbols && LAST_EXPORTS.some((count) => this.#isAmongLastExports(name, count))) ||
      this.symbols.findDefined(name) !== undefined
    );
  }

  command(cmd: number): ByteView | undefined {
    return this.commands.find((command) => command.cmd === cmd)?.view;
  }

  section(segment: string, name: string): Section | undefined {
    return this.sections.find((section) => section.segment === segment && section.name === name);
  }

  read(offset: number, length: number, what: string, limit: number = LIMITS.tableBytes): ByteView {
    if (length === 0) return new ByteView(new Uint8Array(), what, this.littleEndian);
    checkRange(offset, length, this.source.size, what);
    if (length > limit) throw new FormatError(`${what} is larger than the limit of ${inMiB(limit)}`);
    return new ByteView(this.source.read(offset, length, what), what, this.littleEndian);
  }

  contents(section: Section): ByteView {
    return this.read(section.offset, Number(section.size), `section ${section.segment},${section.name}`);
  }

  /** What a command with an offset and a size points at. */
  linkeditData(cmd: number, what: string): ByteView | undefined {
    const command = this.command(cmd);
    return command && this.read(command.u32(8), command.u32(12), what);
  }

  /** Finds a file that was cut short without reading all of it. */
  checkComplete(): void {
    for (const { name, fileOffset, fileSize } of this.segments) {
      if (fileSize > 0) checkRange(fileOffset, fileSize, this.source.size, `segment ${name}`.trim());
    }
  }

  #readCommands(length: number, size: number): void {
    const all = this.read(24 + this.pointerSize, size, 'the list of load commands', LIMITS.loadCommandBytes);
    for (let i = 0, at = 0; i < length; i++) {
      const view = all.slice(at, all.u32(at + 4), `load command ${i}`);
      if (view.size < 8) throw new FormatError(`load command ${i} claims a size of ${view.size} bytes`);
      this.commands.push({ cmd: view.u32(0), view });
      at += view.size;
    }
  }

  /** Checks the whole table's bounds, and reads only the entries from `start` up to `end`. */
  #readEntries(start: number, end: number): { entries: ByteView; stringsOffset: number; stringsSize: number } {
    const command = this.command(LC_SYMTAB);
    const [offset = 0, length = 0, stringsOffset = 0, stringsSize = 0] = [8, 12, 16, 20].map((at) => command?.u32(at));
    const stride = nlistSize(this.pointerSize);
    if (length > LIMITS.symbols)
      throw new FormatError(`it claims ${length} symbols, over the limit of ${LIMITS.symbols}`);
    checkRange(offset, length * stride, this.source.size, 'the symbol table');
    checkRange(stringsOffset, stringsSize, this.source.size, 'the string table');
    const count = Math.max(0, Math.min(end, length) - start);
    return {
      entries: this.read(offset + start * stride, count * stride, 'the symbol table'),
      stringsOffset,
      stringsSize,
    };
  }

  #readSymbols(): SymbolTable {
    const { entries, stringsOffset, stringsSize } = this.#readEntries(0, Number.POSITIVE_INFINITY);
    return new SymbolTable(
      entries,
      new StringTable(this.read(stringsOffset, stringsSize, 'the string table')),
      this.pointerSize,
    );
  }

  /** Exports are sorted by name, so a C name usually stands near their end, after all the C++ ones. */
  #isAmongLastExports(name: string, count: number): boolean {
    const command = this.command(LC_DYSYMTAB);
    const end = command ? command.u32(16) + command.u32(20) : 0;
    const { entries, stringsOffset, stringsSize } = this.#readEntries(Math.max(0, end - count), end);
    if (entries.size === 0) return false;
    // Their names lie in the same order.
    const [first, last] = [entries.u32(0), entries.u32(entries.size - nlistSize(this.pointerSize))];
    if (first > last || last >= stringsSize) return false;
    const strings = this.read(
      stringsOffset + first,
      Math.min(stringsSize, last + name.length + 1) - first,
      'the string table',
    );
    return new SymbolTable(entries, new StringTable(strings, first), this.pointerSize).findDefined(name) !== undefined;
  }
}

/** 32 hex digits, however they are grouped, as Apple's tools print them. */
export const formatUuid = (digits: string): string =>
  digits
    .replace(/[^\da-f]/gi, '')
    .toUpperCase()
    .replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
