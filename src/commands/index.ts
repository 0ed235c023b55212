import { Deps } from './deps.js';
import { Diagnose } from './diagnose.js';
import { Explain } from './explain.js';
import { Symbols } from './symbols.js';

export const COMMANDS = [Diagnose, Deps, Symbols, Explain];
