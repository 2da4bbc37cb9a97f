/** Settles as `work` does, unless `signal` aborts first. The work itself goes on. */
export async function unlessAborted<Result>(work: Promise<Result>, signal: AbortSignal | undefined): Promise<Result> {
  if (!signal) return work
  let abort = (): void => undefined
  const aborted = new Promise<never>((_, reject) => {
    abort = () => reject(signal.reason as Error)
  })
  if (signal.aborted) abort()
  signal.addEventListener('abort', abort)
  try {
    return await Promise.race([aborted, work])
  } finally {
    signal.removeEventListener('abort', abort)
  }
}

/** Whether `work` finished within `limitMs`. The work itself goes on. */
export async function finishesWithin(work: Promise<unknown>, limitMs: number): Promise<boolean> {
  let timer: NodeJS.Timeout | undefined
  const late = new Promise<false>((resolve) => (timer = setTimeout(resolve, limitMs, false)))
  try {
    return await Promise.race([work.then(() => true), late])
  } finally {
    clearTimeout(timer)
  }
}

/** Callers share the work while it is under way, and its result for a while. A failure is not kept. */
export function sharedFor<Result>(
  freshMs: (result: Result) => number,
  work: () => Promise<Result>,
): () => Promise<Result> {
  let last: Promise<Result> | undefined
  let staleAtMs = 0
  return () => {
    if (last && performance.now() < staleAtMs) return last
    staleAtMs = Infinity
    last = work()
    last.then(
      (result) => (staleAtMs = performance.now() + freshMs(result)),
      () => (staleAtMs = 0),
    )
    return last
  }
}
