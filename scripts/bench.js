// npm run bench -- [EXTENSIONS EFI]
// Times whole processes against baselines from the same run. Without the two real folders, only made-up kexts are timed.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { diagnose } from '../dist/index.js';
import { writeBigKext, writeFolder, writePanic } from './bench-inputs.js';

const RUNS = Number(process.env.KX_BENCH_RUNS ?? 15);
const scratch = mkdtempSync(join(tmpdir(), 'kx-bench-'));
const KX = join(import.meta.dirname, '../bin/run.js');
const FLOOR = join(import.meta.dirname, 'bench-floor.cjs');
// That variable slows every start of Node, which would flatter the ratios.
const { NODE_EXTRA_CA_CERTS: _, ...env } = process.env;

function run([program, ...args], moreEnv = {}) {
  const start = performance.now();
  const result = spawnSync(program, args, {
    env: { ...env, ...moreEnv },
    stdio: ['ignore', 'pipe', 'pipe', 'pipe'],
    maxBuffer: 1 << 30,
  });
  // 4 is a verdict, as on a folder with a kext that is not loadable.
  if (result.status !== 0 && result.status !== 4)
    throw new Error(`${program} ${args.join(' ')}: ${result.error ?? result.stderr}`);
  return { milliseconds: performance.now() - start, stdout: result.stdout, extra: result.output[3].toString() };
}

/** Taking turns, so that a change in the machine's speed falls on both. */
function medians(...commands) {
  const rounds = Array.from({ length: RUNS + 1 }, () => commands.map((command) => run(command).milliseconds)).slice(1);
  return commands.map((_, i) => rounds.map((round) => round[i]).sort((a, b) => a - b)[Math.floor(RUNS / 2)]);
}

function peakMegabytes(command) {
  const probe = join(scratch, 'peak.cjs');
  // On Linux, maxRSS starts from the parent's. VmHWM is the process's own.
  writeFileSync(
    probe,
    `const fs = require('node:fs');
    const own = () => /VmHWM:\\s*(\\d+)/.exec(fs.readFileSync('/proc/self/status', 'utf8'))[1];
    process.on('exit', () => fs.writeSync(3, process.platform === 'linux' ? own() : String(process.resourceUsage().maxRSS)));`,
  );
  return Math.round(Number(run(command, { NODE_OPTIONS: `--require "${probe}"` }).extra) / 1024);
}

const kx = (...args) => [process.execPath, KX, ...args];
const symbols = (kext) =>
  kx(
    'symbols',
    '-s',
    scratch,
    '-a',
    `${diagnose({ kexts: [kext], resolve: false }).kexts[0].id}@0xffffff7f00000000`,
    kext,
  );
const link = (folder) => kx('diagnose', '--plugins', folder);

function plistlib(folder) {
  const kexts = diagnose({ kexts: [folder], plugins: true, resolve: false }).kexts.map(({ path }) => path);
  const list = join(scratch, 'plists');
  writeFileSync(
    list,
    kexts
      .map((path) => [join(path, 'Contents/Info.plist'), join(path, 'Info.plist')].find(existsSync))
      .filter(Boolean)
      .join('\n'),
  );
  // The interpreter itself, since a version manager's shim would slow the baseline.
  const python = spawnSync('python3', ['-c', 'import sys; print(sys.executable)'], { encoding: 'utf8' }).stdout?.trim();
  if (!python) throw new Error('the baseline needs python3');
  return [
    python,
    '-c',
    "import plistlib, sys\nfor path in open(sys.argv[1]).read().splitlines(): plistlib.load(open(path, 'rb'))",
    list,
  ];
}

try {
  const at = (name) => join(scratch, name);
  const [usualFolder, usualKext] = [writeFolder(at('kexts'), 360), writeBigKext(at('big'), 20_000)];
  const [folder = usualFolder, efi] = process.argv.slice(2);
  const kexts = efi && join(efi, 'OC/Kexts');
  const kext = efi ? join(kexts, 'AppleALC.kext') : usualKext;
  const bare = [process.execPath, '-e', '0'];
  const panic = (frames) => kx('panic', '-d', usualKext, writePanic(at(`panic${frames}`), frames));
  const everyday = () => {
    const plugIn = ['-r', kexts, join(kexts, 'NVMeFix.kext')];
    const hashing = ['sh', '-c', 'find "$0" -type f -print0 | xargs -0 cat | openssl sha256', folder];
    if (!run(kx('compat', ...plugIn)).stdout.includes('stored by kx sync')) throw new Error('run kx sync first');
    return [
      [
        'diagnose -entZ, one signed kext',
        kx('diagnose', '-entZ', join(folder, 'IOPCIFamily.kext')),
        'node -e 0',
        bare,
        3,
      ],
      ['diagnose -r, one plug-in', kx('diagnose', ...plugIn), 'node -e 0', bare, 3],
      ['diagnose, an EFI', kx('diagnose', efi), 'node -e 0', bare, 5],
      ['compat, one plug-in', kx('compat', ...plugIn), 'node -e 0', bare, 5],
      ['diagnose -etZ, a folder', kx('diagnose', '-etZ', '--plugins', folder), 'openssl', hashing, 5],
    ];
  };
  const rows = [
    ...(efi ? everyday() : []),
    ['diagnose -enZ, one kext', kx('diagnose', '-enZ', join(usualFolder, 'Kext1.kext')), 'node -e 0', bare, 3],
    ['symbols, one large kext', symbols(kext), 'node -e 0', bare, 5],
    ['reading a folder, without kx', [process.execPath, FLOOR, folder], 'plistlib', plistlib(folder)],
    ['diagnose -Z, a folder', kx('diagnose', '-Z', '--plugins', folder), 'plistlib', plistlib(folder), 1],
    ['diagnose, a folder', link(folder), 'plistlib', plistlib(folder), 2.5],
    ['3,600 kexts', link(writeFolder(at('more'), 3600)), '360', link(usualFolder), 12],
    ['200,000 symbols', symbols(writeBigKext(at('bigger'), 200_000)), '20,000', symbols(usualKext), 12],
    ['10,000 frames', panic(10_000), '1,000', panic(1000), 12],
  ];
  console.log(`Node ${process.version}, ${cpus().length} cores of ${cpus()[0]?.model}, medians of ${RUNS} runs\n`);
  console.log('| Work | Time | Baseline | Ratio | Goal | Peak memory |\n|---|---|---|---|---|---|');
  for (const [name, command, baselineName, baseline, goal] of rows) {
    const [time, base] = medians(command, baseline);
    const cells = [
      name,
      `${time.toFixed(0)} ms`,
      `${baselineName}: ${base.toFixed(0)} ms`,
      (time / base).toFixed(2),
      `${goal ?? ''}${time / base > goal ? ' (missed)' : ''}`,
      `${peakMegabytes(command)} MB`,
    ];
    console.log(`| ${cells.join(' | ')} |`);
  }
} finally {
  rmSync(scratch, { recursive: true });
}
