// Runs the common jobs once on the sample kexts, so that the code cache holds the functions that they need.
const { mkdtempSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { loadProgram } = require('../bin/program.js');

async function warm() {
  const program = loadProgram();
  const directory = mkdtempSync(join(tmpdir(), 'kx-'));
  const jobs = [
    ['diagnose', '-qt', 'fixtures/kexts'],
    ['symbols', '-q', '-s', directory, '-r', 'fixtures/kexts', '-a', 'com.example.driver@0xffffff7f82000000'],
    ['panic', '-q', '-r', 'fixtures/kexts', 'fixtures/panic.txt'],
  ];
  for (const job of jobs) await program.main(job);
  rmSync(directory, { recursive: true });
  program.saveCache();
}

warm();
