import { type Log, mebibyte } from '../overlay/runtime.js'

/** JSON lines on standard error. */
export async function daemonLog(level: 'debug' | 'info'): Promise<Log> {
  const { default: pino } = await import('pino')
  const log: Log = pino(
    {
      level,
      base: null,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
    },
    // A log on a full disk must not end the daemon. Up to a mebibyte of lines waits for room, and the rest is dropped.
    pino.destination({ dest: process.stderr.fd, sync: true, maxLength: mebibyte }).on('error', () => undefined),
  )
  return log
}
