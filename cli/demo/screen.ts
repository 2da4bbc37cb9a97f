import type { WriteStream } from 'node:tty'
import type { Phasor } from './phasors.js'
import type { Outcome } from './tally.js'

const styles = { bold: 1, dim: 2, red: 31, green: 32 }
const indent = '  '
const rewind = '\r\x1b[K'

/** The demo's display. On a terminal the last row moves; anywhere else, only finished rows are written. */
export class Screen {
  readonly #animated: boolean
  readonly #coloured: boolean

  constructor(private readonly output: WriteStream) {
    this.#animated = output.isTTY && process.env.TERM !== 'dumb'
    this.#coloured = output.isTTY && output.hasColors()
  }

  /** Whether a person is likely to be looking at it. */
  get isWatched(): boolean {
    return this.#animated && process.stdout.isTTY && !process.env.CI
  }

  heading(text: string): void {
    this.output.write(`\n${this.#paint('bold', text)}\n\n`)
  }

  lines(lines: readonly string[]): void {
    for (const line of lines) this.output.write(`${indent}${line}\n`)
  }

  /** Commands to paste, under what they do. */
  step(purpose: string, ...commands: string[]): void {
    this.lines([this.#paint('dim', `# ${purpose}`), ...commands, ''])
  }

  alarm(text: string): void {
    this.lines([this.#paint('red', text)])
  }

  progressHeader(): void {
    this.lines([this.#paint('dim', row('time', 'sent', 'stored', 'arrived', 'last to arrive'))])
  }

  progress(seconds: number, { sent, acknowledged, arrived }: Outcome, latest: Phasor | undefined, keep: boolean): void {
    const text = indent + row(`${seconds.toFixed(1)} s`, sent, acknowledged, arrived, latest ? reading(latest) : '')
    if (this.#animated) this.output.write(rewind + text + (keep ? '\n' : ''))
    else if (keep) this.output.write(`${text}\n`)
  }

  verdict({ sent, acknowledged, lost, duplicated, reordered, altered, onceAndInOrder }: Outcome): void {
    this.heading(
      onceAndInOrder
        ? this.#paint('green', `All ${sent} measurements arrived, once and in order`)
        : this.#paint('red', `The mesh broke its promise, and acknowledged ${acknowledged} of ${sent} measurements`),
    )
    this.lines([`${lost} lost, ${duplicated} duplicated, ${reordered} out of order, ${altered} altered.`])
  }

  #paint(style: keyof typeof styles, text: string): string {
    return this.#coloured ? `\x1b[${styles[style]}m${text}\x1b[0m` : text
  }
}

function row(
  time: string,
  sent: string | number,
  stored: string | number,
  arrived: string | number,
  last: string,
): string {
  return `${time.padStart(5)}${[sent, stored, arrived].map((count) => String(count).padStart(9)).join('')}   ${last}`
}

function reading({ volts, degrees, hertz }: Phasor): string {
  return `${volts.toFixed(1)} V  ${degrees.toFixed(2).padStart(5)}°  ${hertz.toFixed(3)} Hz`
}
