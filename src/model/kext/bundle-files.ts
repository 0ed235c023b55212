import { basename, resolve, sep } from 'node:path';
import type { ByteSource } from '../../base/bytes/view.js';
import { remember } from '../../base/collections.js';
import type { DirectoryEntry, FileSystem } from '../../base/host/file-system.js';
import { FileError, findEntry, isInside, isSidecar, readFile } from '../../base/host/file-system.js';

/** A symbolic link that leads out of the bundle. What it points at is never taken for part of the bundle. */
export class EscapeError extends FileError {
  constructor(path: string, target: string) {
    super('unreadable', path, `it links to ${target}, outside the bundle`);
  }
}

export const isBundleName = (name: string): boolean => /\.[kd]ext$/.test(name) && !isSidecar(name);

export const isBundlePath = (path: string): boolean => isBundleName(basename(resolve(path)));

/** Finds files inside one bundle directory as a Mac would: without regard to case. */
export class BundleFiles {
  readonly #listings = new Map<string, DirectoryEntry[]>();

  constructor(
    readonly fileSystem: FileSystem,
    /** As the user gave it. */
    readonly path: string,
    readonly realPath: string,
  ) {}

  /** The path of a file, given one name for each level, or undefined if it is absent. */
  find(...names: string[]): string | undefined {
    let path = this.path;
    for (let level = 0; level < names.length; level++) {
      const entry = findEntry(this.list(path), names[level] as string);
      if (!entry || (level < names.length - 1 && !entry.isDirectory() && !entry.isSymbolicLink())) return undefined;
      path = `${path}${sep}${entry.name}`;
      if (entry.isSymbolicLink()) this.requireInside(path);
    }
    return path;
  }

  list(directory: string): DirectoryEntry[] {
    return remember(this.#listings, directory, () => this.fileSystem.list(directory));
  }

  open(path: string, limit: number): ByteSource {
    return this.fileSystem.open(path, limit);
  }

  read(path: string, limit: number): Uint8Array {
    return readFile(this.fileSystem, path, limit);
  }

  requireInside(link: string): void {
    const target = this.fileSystem.realPath(link);
    if (!isInside(this.realPath, target)) throw new EscapeError(link, target);
  }
}
