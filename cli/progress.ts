const width = 30

/** Returns the function to call after each step. It draws on standard error, and only if that is a terminal. */
export function progressBar(what: string, steps: number): () => void {
  let done = 0
  const draw = (): void => {
    if (!process.stderr.isTTY) return
    const bar = '#'.repeat(Math.floor((width * done) / steps)).padEnd(width, '.')
    process.stderr.write(done < steps ? `\r[${bar}] ${done} of ${steps} ${what}` : '\r\x1b[K')
  }
  draw()
  return () => {
    done++
    draw()
  }
}
