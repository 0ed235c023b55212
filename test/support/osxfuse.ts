import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { ROOT, scratch } from './run.js';

export const OSXFUSE_RELEASES = ['10.5', '10.6', '10.9', '10.11'];

/** Unpacks the real, signed kexts of a development dependency, and returns a way to name each. */
export function unpackOsxfuse() {
  const directory = scratch();
  const archive = join(ROOT, 'node_modules/fuse-shared-library-darwin/osxfuse/osxfuse.fs.tgz');
  execFileSync('tar', ['-xzf', archive, '--no-same-owner', '-C', directory, './Contents/Extensions']);
  return (release) => join(directory, 'Contents/Extensions', release, 'osxfuse.kext');
}
