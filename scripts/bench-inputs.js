// Made-up kexts in the proportions of a real Extensions folder.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'plist';
import { FUNCTION_SIZE, macho, TEXT_START } from '../test/support/macho.js';

const UUID = '11111111-2222-3333-4444-555555555555';
const KPI = 'com.apple.kpi.iokit';

const times = (length, make) => Array.from({ length }, (_, i) => make(i));
const methods = (className, count) =>
  times(count, (i) => `__ZN${className.length}${className}13method${String(i).padStart(7, '0')}EP9IOServicem`);
const KERNEL_METHODS = methods('IOService', 260);

function writeKext(directory, name, info, code) {
  const path = join(directory, `${name}.kext`);
  mkdirSync(join(path, 'Contents/MacOS'), { recursive: true });
  const defaults = {
    CFBundlePackageType: 'KEXT',
    CFBundleIdentifier: `com.example.${name}`,
    CFBundleVersion: '10.0',
    CFBundleExecutable: name,
  };
  writeFileSync(join(path, 'Contents/Info.plist'), build({ ...defaults, ...info }));
  writeFileSync(join(path, 'Contents/MacOS', name), macho(code));
  return path;
}

/** Every tenth kext is a library, from whose class the next nine derive theirs. */
export function writeFolder(directory, size) {
  const kernelComponent = { OSKernelResource: true, OSBundleCompatibleVersion: '10.0', CFBundleVersion: '19.6.0' };
  writeKext(directory, 'System', { ...kernelComponent, CFBundleIdentifier: 'com.apple.kernel' }, {});
  writeKext(
    directory,
    'IOKit',
    { ...kernelComponent, CFBundleIdentifier: KPI },
    { kmod: null, imports: [...KERNEL_METHODS, '__ZN9IOService10gMetaClassE', ...methods('Other', 4000)] },
  );
  for (let i = 0; i < size; i++) {
    const [name, library] = [`Kext${i}`, `Kext${i - (i % 10)}`];
    const isLibrary = name === library;
    const slots = [...KERNEL_METHODS, ...methods(library, 100)];
    const personality = (n) => [
      `Device${n}`,
      {
        CFBundleIdentifier: `com.example.${name}`,
        IOClass: name,
        IOProviderClass: 'IOPCIDevice',
        IOProbeScore: n,
        IOPCIMatch: '0x12348086 0x56788086',
      },
    ];
    const info = {
      OSBundleLibraries: { [KPI]: '10.0', ...(!isLibrary && { [`com.example.${library}`]: '10.0' }) },
      IOKitPersonalities: Object.fromEntries(times(25, personality)),
      ...(isLibrary && { OSBundleCompatibleVersion: '10.0' }),
    };
    writeKext(directory, name, info, {
      exports: methods(name, 300),
      classes: [{ name, parent: isLibrary ? 'IOService' : library, slots }],
    });
  }
  return directory;
}

export function writeBigKext(directory, symbols) {
  const exports = methods('Big', symbols);
  return writeKext(
    directory,
    'Big',
    { OSBundleLibraries: { [KPI]: '10.0' } },
    { uuid: UUID, exports, tables: { _table: exports } },
  );
}

/** A report with this many frames in the big kext. */
export function writePanic(path, frames) {
  const start = 0xffffff7f00000000n;
  const lines = times(
    frames,
    (i) => `0xffffff83c02cb6a0 : 0x${(start + BigInt(TEXT_START + i * FUNCTION_SIZE + 4)).toString(16)}`,
  );
  writeFileSync(
    path,
    `${lines.join('\n')}\ncom.example.Big(10.0)[${UUID}]@0x${start.toString(16)}->0xffffff7f00ffffff\n`,
  );
  return path;
}
