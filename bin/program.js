const fs = require('node:fs');
const path = require('node:path');
const vm = require('node:vm');

const DIST = path.join(__dirname, '../dist');
const SOURCE = path.join(DIST, 'cli.cjs');
const CACHE = path.join(DIST, 'cli.cache');

/** Names the Node and the build that a cache is for. V8 itself checks only the length of the source. */
const stampOf = (source) => Buffer.from(`${process.version} ${process.arch} ${source.slice(0, 80)}`.padEnd(128));

/** A code cache is code. It must belong to this user or to root, and nobody else may write to it. */
function isTrusted({ uid, mode }) {
  return process.geteuid === undefined || ((uid === 0 || uid === process.geteuid()) && !(mode & 0o022));
}

/** Piece by piece, since fresh memory costs more than reading does. */
function continuesWith(descriptor, bytes) {
  const piece = Buffer.allocUnsafe(1 << 16);
  for (let at = 0; at < bytes.length; at += piece.length) {
    const size = fs.readSync(descriptor, piece);
    if (!piece.subarray(0, size).equals(bytes.subarray(at, at + piece.length))) return false;
  }
  return true;
}

function readCache(stamp) {
  let descriptor;
  try {
    descriptor = fs.openSync(CACHE, fs.constants.O_RDONLY | fs.constants.O_NOFOLLOW | fs.constants.O_NONBLOCK);
    const status = fs.fstatSync(descriptor);
    if (!isTrusted(status)) return undefined;
    // V8 crashes on a damaged cache, and no longer checks for one. So the file holds it twice, which is quicker to compare than to hash.
    const first = Buffer.allocUnsafe(status.size / 2);
    const isWhole = fs.readSync(descriptor, first) === first.length;
    return isWhole && stamp.equals(first.subarray(0, stamp.length)) && continuesWith(descriptor, first)
      ? first.subarray(stamp.length)
      : undefined;
  } catch {
    return undefined;
  } finally {
    if (descriptor !== undefined) fs.closeSync(descriptor);
  }
}

/** As if for a module in dist. */
const requireBeside = module.constructor.createRequire(SOURCE);

/** Loads the bundled program, from V8's code cache where there is a sound one for this very Node. */
exports.loadProgram = () => {
  const source = fs.readFileSync(SOURCE).toString('latin1');
  const stamp = stampOf(source);
  const script = new vm.Script(source, { filename: SOURCE, cachedData: readCache(stamp) });
  const module = {};
  script.runInThisContext()(module, requireBeside, SOURCE);
  return {
    ...module.exports,
    usesCache: script.cachedDataRejected === false,
    /** For the build. The cache holds every function that has run so far. */
    saveCache() {
      const data = script.createCachedData();
      fs.writeFileSync(CACHE, Buffer.concat([stamp, data, stamp, data]), { mode: 0o644 });
    },
  };
};

/**
 * The V8 of Node 20 has one optimising compiler, which is slow and competes with kx for the processor. This has it wait
 * longer and inline less. A code cache is tied to V8's options, so the program must be loaded first.
 */
exports.tuneCompiler = () => {
  if (process.versions.v8.startsWith('11.3.'))
    require('node:v8').setFlagsFromString('--max-inlined-bytecode-size=80 --interrupt-budget=200000');
};

/** All output is written by now, except to a Windows console. Exiting at once saves tidying the heap. */
exports.finish = (status) => {
  if (process.platform === 'win32') process.exitCode = status;
  else process.exit(status);
};
