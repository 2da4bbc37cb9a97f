import { messageOf } from '../../overlay/errors.js'

export const brokerNames = ['sedax', 'nats'] as const

export interface Flags {
  readonly scale: number
  readonly nodeFlag?: string[]
  readonly config?: string
  readonly logs?: string
  readonly topics: number[]
  readonly rates: number[]
  readonly seconds: number
  readonly broker?: (typeof brokerNames)[number]
  readonly loads?: string
  readonly hours?: number
  readonly users: number
  readonly window: number
  readonly growthSeconds: number
}

/** What was asked of one run of the benchmark. */
export class Run {
  constructor(
    readonly flags: Flags,
    readonly signal: AbortSignal,
  ) {}

  /** A count, or a time in seconds, at this run's scale. */
  scaled(full: number, least = 2): number {
    return Math.max(Math.min(least, full), Math.round(full * this.flags.scale))
  }
}

/** A failure is printed and makes the benchmark exit with 1, but does not end it. */
export async function attempt(action: () => Promise<unknown>): Promise<void> {
  await action().catch((error: unknown) => {
    console.log(`FAILED: ${messageOf(error)}`)
    process.exitCode = 1
  })
}
