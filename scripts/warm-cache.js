// Runs the common jobs once, so that the code cache holds the functions that they need.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { loadProgram } from '../bin/program.js';
import { writeFolder } from './bench-inputs.js';

const program = loadProgram();
const directory = mkdtempSync(join(tmpdir(), 'kx-'));
const jobs = [
  ['diagnose', '-q', '--plugins', writeFolder(directory, 2)],
  ['diagnose', '-qt', 'fixtures/kexts'],
  ['symbols', '-q', '-s', directory, '-r', 'fixtures/kexts', '-a', 'com.example.driver@0xffffff7f82000000'],
  ['panic', '-q', '-r', 'fixtures/kexts', 'fixtures/panic.txt'],
];
for (const job of jobs) await program.main(job);
rmSync(directory, { recursive: true });
program.saveCache();
