/** In the order of the help. Each is loaded when it is wanted, so that a run sets up only the code that it needs. */
export const COMMANDS = new Map(
  Object.entries({
    diagnose: async () => (await import('./diagnose.js')).Diagnose,
    fix: async () => (await import('./fix.js')).Fix,
    deps: async () => (await import('./deps.js')).Deps,
    symbols: async () => (await import('./symbols.js')).Symbols,
    libs: async () => (await import('./libs.js')).Libs,
    compat: async () => (await import('./compat.js')).Compat,
    sync: async () => (await import('./sync.js')).Sync,
    panic: async () => (await import('./panic.js')).Panic,
    lldb: async () => (await import('./lldb.js')).Lldb,
    'boot-args': async () => (await import('./boot-args.js')).BootArgs,
    load: async () => (await import('./load.js')).Load,
    kextutil: async () => (await import('./kextutil.js')).Kextutil,
    explain: async () => (await import('./explain.js')).Explain,
    completion: async () => (await import('./completion.js')).Completion,
  }),
);

export const allCommands = () => Promise.all(Array.from(COMMANDS.values(), (load) => load()));
