import { loadavg } from 'node:os'
import { test } from 'vitest'
import { obstacle } from './namespace.js'

const form = process.env.SEDAX_FAULTS || 'full'
if (form !== 'full' && form !== 'short') throw new Error(`SEDAX_FAULTS is "${form}". Set it to short or full.`)

/** Only the full form judges time and memory. The short one must pass on a busy machine too. */
export const isFull = form === 'full'

export function sized<Size>(sizes: { short: Size; full: Size }): Size {
  return sizes[form]
}

const reasonToSkip = obstacle()

/** A test that needs namespaces. Where there are none, it is skipped with the reason. */
export function faultTest(name: string, story: () => Promise<void>): void {
  test(name, ({ skip }) => (reasonToSkip === undefined ? story() : skip(reasonToSkip)))
}

/** One that the short form has no time for. */
export function fullFormTest(name: string, story: () => Promise<void>): void {
  if (isFull) faultTest(name, story)
  else test(name, ({ skip }) => skip('only in the full form'))
}

/** Prints measurements, with the load that they were taken under. */
export function report(...lines: string[]): void {
  console.log([...lines, `The machine's load average is ${loadavg()[0].toFixed(1)}.`].join('\n'))
}

export const seconds = (ms: number) => `${(ms / 1000).toFixed(1)} s`
