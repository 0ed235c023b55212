import { Deps } from './deps.js';
import { Diagnose } from './diagnose.js';
import { Explain } from './explain.js';

export const COMMANDS = [Diagnose, Deps, Explain];
