import { isDeepStrictEqual } from 'node:util'
import { type Config, isReloadable } from './config-schema.js'

/** What a reload has found changed, each as `section.key`. */
export interface Reloaded {
  readonly applied: readonly string[]
  /** These keep their values until the node restarts. */
  readonly awaitingRestart: readonly string[]
}

/** The running configuration, with all of the new one that it can take. */
export function reloaded(running: Config, read: Config): Reloaded & { readonly config: Config } {
  const config = structuredClone(running)
  const [applied, awaitingRestart]: [string[], string[]] = [[], []]
  for (const section of Object.keys(running) as (keyof Config)[]) {
    const [values, newer]: [Record<string, unknown>, Record<string, unknown>] = [config[section], read[section]]
    for (const key of Object.keys({ ...values, ...newer })) {
      if (isDeepStrictEqual(values[key], newer[key])) continue
      // A capacity is in the metric's unit.
      const canChange =
        isReloadable(section, key) && (key !== 'capacity' || running.balancing.metric === read.balancing.metric)
      if (canChange) values[key] = newer[key]
      ;(canChange ? applied : awaitingRestart).push(`${section}.${key}`)
    }
  }
  return { config, applied, awaitingRestart }
}
