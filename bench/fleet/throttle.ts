// Holds processes to a share of a core without cgroups, by stopping and continuing them.
// It has a thread of its own, or a busy generator would leave them stopped for too long.
import { once } from 'node:events'
import { isMainThread, Worker, workerData } from 'node:worker_threads'
import { second } from '../../overlay/runtime.js'
import { cpuSecondsOf } from '../report.js'

const tickMs = 10
/** A process may save up its share of this long, which is also the usual period of a cgroup's quota. */
const periodMs = 100

interface Order {
  readonly pids: readonly number[]
  readonly share: number
  /** Becomes 1 when the processes are to be let go. */
  readonly released: Int32Array
}

/** The processes must be children of this one. Returns what lets them go. */
export function throttle(pids: readonly number[], share: number): () => Promise<void> {
  const order: Order = { pids, share, released: new Int32Array(new SharedArrayBuffer(4)) }
  const ended = once(new Worker(new URL(import.meta.url), { workerData: order }), 'exit')
  return async () => {
    Atomics.store(order.released, 0, 1)
    await ended
  }
}

function hold({ pids, share, released }: Order): void {
  const accounts = new Set(pids.map((pid) => ({ pid, usedMs: NaN, creditMs: 0, isStopped: false })))
  for (let lastMs = performance.now(), isReleased = false; !isReleased;) {
    isReleased = Atomics.wait(released, 0, 0, tickMs) === 'not-equal'
    const earnedMs = share * (performance.now() - lastMs)
    lastMs = performance.now()
    for (const account of accounts) {
      try {
        const usedMs = cpuSecondsOf(account) * second
        account.creditMs = Math.min(share * periodMs, account.creditMs + earnedMs - (usedMs - account.usedMs || 0))
        account.usedMs = usedMs
        const mustStop = account.creditMs < 0 && !isReleased
        if (mustStop !== account.isStopped) process.kill(account.pid, mustStop ? 'SIGSTOP' : 'SIGCONT')
        account.isStopped = mustStop
      } catch {
        // It has ended, and another process may get its id.
        accounts.delete(account)
      }
    }
  }
}

if (!isMainThread) hold(workerData as Order)
