import type { ByteView } from '../bytes/view.js';
import { S_GB_ZEROFILL, S_ZEROFILL, SECTION_TYPE } from './constants.js';

export interface Section {
  segment: string;
  name: string;
  address: bigint;
  size: bigint;
  offset: number;
  /** A power of two. */
  align: number;
  relocationOffset: number;
  relocationCount: number;
  flags: number;
  reserved1: number;
  reserved2: number;
}

export interface Segment {
  name: string;
  address: bigint;
  size: bigint;
  fileOffset: number;
  fileSize: number;
  sections: Section[];
}

export const segmentCommandSize = (pointerSize: number): number => 40 + 4 * pointerSize;

export const sectionHeaderSize = (pointerSize: number): number => 56 + 3 * pointerSize;

export const contains = (range: { address: bigint; size: bigint }, address: bigint): boolean =>
  address >= range.address && address < range.address + range.size;

export const hasContents = ({ flags, offset }: Section): boolean =>
  offset !== 0 && (flags & SECTION_TYPE) !== S_ZEROFILL && (flags & SECTION_TYPE) !== S_GB_ZEROFILL;

export function readSegment(command: ByteView, pointerSize: number): Segment {
  const word = (index: number) => command.uint(24 + index * pointerSize, pointerSize);
  const start = segmentCommandSize(pointerSize);
  const size = sectionHeaderSize(pointerSize);
  const headers = command.slice(start, command.u32(start - 8) * size, "a segment's list of sections");
  const sections: Section[] = [];
  for (let at = 0; at < headers.size; at += size) sections.push(readSection(headers, at, pointerSize));
  return {
    name: command.text(8, 16),
    address: word(0),
    size: word(1),
    fileOffset: Number(word(2)),
    fileSize: Number(word(3)),
    sections,
  };
}

function readSection(headers: ByteView, at: number, pointerSize: number): Section {
  const fields = at + 32 + 2 * pointerSize;
  return {
    name: headers.text(at, 16),
    segment: headers.text(at + 16, 16),
    address: headers.uint(at + 32, pointerSize),
    size: headers.uint(at + 32 + pointerSize, pointerSize),
    offset: headers.u32(fields),
    align: headers.u32(fields + 4),
    relocationOffset: headers.u32(fields + 8),
    relocationCount: headers.u32(fields + 12),
    flags: headers.u32(fields + 16),
    reserved1: headers.u32(fields + 20),
    reserved2: headers.u32(fields + 24),
  };
}
