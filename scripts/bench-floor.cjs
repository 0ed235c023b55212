// The least that a check of a folder must do in Node: find each kext, and read its Info.plist and its executable's header.
const fs = require('node:fs');

const buffer = Buffer.allocUnsafe(1 << 20);

function read(path, length) {
  const descriptor = fs.openSync(path, 'r');
  const size = fs.readSync(descriptor, buffer, 0, length);
  fs.closeSync(descriptor);
  return size;
}

function visit(folder) {
  for (const name of fs.readdirSync(folder).filter((entry) => entry.endsWith('.kext'))) {
    const isDeep = fs.existsSync(`${folder}/${name}/Contents`);
    const contents = `${folder}/${name}${isDeep ? '/Contents' : ''}`;
    const entries = fs.readdirSync(contents);
    if (!entries.includes('Info.plist')) continue;
    const plist = buffer.toString('latin1', 0, read(`${contents}/Info.plist`, buffer.length));
    const code = /CFBundleExecutable<\/key>\s*<string>([^<]*)/.exec(plist)?.[1];
    const executable = `${contents}${isDeep ? '/MacOS' : ''}/${code}`;
    if (code && fs.existsSync(executable)) read(executable, 4096);
    if (entries.includes('PlugIns')) visit(`${contents}/PlugIns`);
  }
}

visit(process.argv[2]);
