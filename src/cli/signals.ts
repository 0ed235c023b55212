const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

const nextTurn = () => new Promise((resolve) => setImmediate(resolve));

/** Holds back Ctrl-C and the like until the work is done, so that no temporary file is left behind. */
export async function uninterrupted<T>(work: () => T): Promise<T> {
  let received: NodeJS.Signals | undefined;
  const hold = (signal: NodeJS.Signals) => {
    received = signal;
  };
  for (const signal of SIGNALS) process.on(signal, hold);
  try {
    return work();
  } finally {
    // Node hands over a signal when its event loop next polls, which is sure to happen between two turns.
    await nextTurn();
    await nextTurn();
    for (const signal of SIGNALS) process.off(signal, hold);
    if (received) process.kill(process.pid, received);
  }
}
