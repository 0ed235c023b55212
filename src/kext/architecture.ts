import { KxError } from '../errors.js';
import { isMac, macArchitecture } from '../host/machine.js';
import { ARCHITECTURES, type Architecture } from '../macho/cpu.js';
import { bestSlice } from '../macho/slices.js';
import { listOf, quoted, suggestion } from '../text.js';
import type { Bundle } from './bundle.js';

/** The architectures that macOS kernels have had since 10.6, in order of preference. */
export const MAC_ARCHITECTURES = ['x86_64', 'arm64e', 'i386'] as const;

export function architectureNamed(name: string): Architecture {
  const arch = ARCHITECTURES.get(name);
  if (arch) return arch;
  const hint = suggestion(name, ARCHITECTURES.keys()) || ` Use ${listOf(MAC_ARCHITECTURES, 3, 'or')}.`;
  throw new KxError('usage', `unknown architecture ${quoted(name)}.${hint}`);
}

export function defaultArchitecture(bundle?: Bundle): Architecture {
  if (isMac()) return architectureNamed(macArchitecture());
  const slices = bundle?.readableSlices ?? [];
  const preferred = MAC_ARCHITECTURES.map(architectureNamed).map((arch) => bestSlice(slices, arch));
  return (preferred.find(Boolean) ?? slices[0])?.arch ?? architectureNamed('x86_64');
}
