#!/usr/bin/env node
// CommonJS, because starting Node's ES module loader would add a third to the run time of a small job.
require('./program.js')
  .loadProgram()
  .main(process.argv.slice(2))
  .then((status) => {
    // All output is written by now, except to a Windows console. Exiting at once saves tidying the heap.
    if (process.platform === 'win32') process.exitCode = status;
    else process.exit(status);
  });
