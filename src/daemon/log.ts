import type { Log } from '../../overlay/runtime.js'

/** From the least severe. */
export const logLevels = ['debug', 'info', 'warn', 'error', 'silent'] as const

/** Passes on the events of at least the present level, if there is a log to pass them to. */
export function filteredLog(log: Log | undefined, level: () => (typeof logLevels)[number]): Log {
  const method =
    (name: keyof Log): Log[keyof Log] =>
    (fields, text) => {
      if (logLevels.indexOf(name) >= logLevels.indexOf(level())) log?.[name](fields, text)
    }
  return { debug: method('debug'), info: method('info'), warn: method('warn'), error: method('error') }
}
