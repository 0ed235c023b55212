export { generateSymbols, type SymbolOptions, type SymbolsResult } from './debug/symbol-files.js';
export { type Compatibility, type CompatibilityOptions, checkCompatibility } from './diagnose/compatibility.js';
export { type DependencyGraph, dependencyGraph, type GraphOptions } from './diagnose/dependency-graph.js';
export { type DiagnoseOptions, diagnose } from './diagnose/diagnose.js';
export { findLibraries, type LibrariesResult, type LibraryOptions } from './diagnose/libraries.js';
export type { Diagnosis, KextReport } from './diagnose/result.js';
export { type Rule, rules } from './diagnose/rules.js';
export { KxError } from './errors.js';
export type { Diagnostic } from './kext/diagnostic.js';
