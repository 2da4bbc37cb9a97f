import { once } from 'node:events'
import { SedaxError } from '../overlay/errors.js'

/**
 * Aborts when the process is asked to stop. Asking again changes nothing, as Ctrl-C reaches a cluster's nodes both
 * from the terminal and from the cluster.
 */
function stopSignal(): AbortSignal {
  const controller = new AbortController()
  const stop = (): void => controller.abort()
  process.on('SIGINT', stop).on('SIGTERM', stop)
  // A parent's channel closes however that parent ends, which is how a killed cluster takes its nodes along.
  if (process.send) {
    process.on('disconnect', stop)
    process.channel?.unref()
    if (!process.connected) stop()
  }
  return controller.signal
}

/** Keeps the process alive until then, which a signal handler alone does not. */
export async function whenStopped(signal: AbortSignal): Promise<void> {
  if (signal.aborted) return
  const keepAlive = setInterval(() => undefined, 2 ** 30)
  await once(signal, 'abort')
  clearInterval(keepAlive)
}

/** Runs `work`, which rejects with the signal's reason if it is stopped. That is no failure. */
export async function untilStopped(work: (signal: AbortSignal) => Promise<void>): Promise<void> {
  const signal = stopSignal()
  try {
    await work(signal)
  } catch (error) {
    if (!signal.aborted || error !== signal.reason) throw error
  }
}

/** For work that must clean up, and that has failed if it is stopped. */
export async function unlessStopped<Result>(work: (signal: AbortSignal) => Promise<Result>): Promise<Result> {
  const signal = stopSignal()
  return work(signal).catch((error: unknown) => {
    throw error === signal.reason ? new SedaxError('Stopped before the end. Nothing was written.') : error
  })
}
