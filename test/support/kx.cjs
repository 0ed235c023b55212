// bin/run.js on a pinned host: Linux, or whatever KX_TEST_HOST describes.
const { loadProgram, tuneCompiler, finish } = require('../../bin/program.js');

const { main, detectHost } = loadProgram();
tuneCompiler();
const pinned = {
  platform: 'linux',
  kernelArchitecture: undefined,
  cacheDirectory: undefined,
  ...JSON.parse(process.env.KX_TEST_HOST ?? '{}'),
};
main(process.argv.slice(2), { ...detectHost(), ...pinned }).then(finish);
