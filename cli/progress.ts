import { second } from '../overlay/runtime.js'

const width = 30
const rewind = '\r\x1b[K'
const isShown = (): boolean => process.stderr.isTTY && process.env.TERM !== 'dumb'

/** Returns the function to call after each step. It draws on standard error, and only if that is a terminal. */
export function progressBar(what: string, steps: number): () => void {
  let done = 0
  const draw = (): void => {
    if (!isShown()) return
    const bar = '#'.repeat(Math.floor((width * done) / steps)).padEnd(width, '.')
    process.stderr.write(done < steps ? `\r[${bar}] ${done} of ${steps} ${what}` : rewind)
  }
  draw()
  return () => {
    done++
    draw()
  }
}

/** For work of unknown length. After a second it shows the time so far, and whatever the work last gave to `show`. */
export async function whileWorking<Result>(
  what: string,
  work: (show: (detail: string) => void) => Promise<Result>,
): Promise<Result> {
  if (!isShown()) return work(() => undefined)
  const startMs = performance.now()
  let detail = ''
  const timer = setInterval(() => {
    process.stderr.write(`${rewind}${what}, ${Math.round((performance.now() - startMs) / second)} s so far${detail}`)
  }, second)
  try {
    return await work((text) => (detail = `: ${text}`))
  } finally {
    clearInterval(timer)
    process.stderr.write(rewind)
  }
}
