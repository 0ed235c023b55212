#!/usr/bin/env node
// CommonJS, because starting Node's ES module loader would add a third to the run time of a small job.
const { loadProgram, tuneCompiler, finish } = require('./program.js');

const { main } = loadProgram();
tuneCompiler();
main(process.argv.slice(2)).then(finish);
