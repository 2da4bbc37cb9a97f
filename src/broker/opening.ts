import { second } from '../../overlay/runtime.js'
import { unpack } from './body.js'
import type { Delivery } from './gateway.js'
import { isSealed } from './policy/sealed-body.js'
import type { Seals } from './policy/seals.js'
import type { Copy } from './run.js'

/** No message takes less of a body. */
const leastMessageBytes = 5

/** The messages of a sound run, or undefined if they are unreadable here. */
export function messagesIn(copy: Copy, late: boolean, seals: Seals): Delivery[] | undefined {
  const run = seals.open(copy.run)
  try {
    return run && unpack(run === copy.run ? copy : { ...copy, run }, late)
  } catch {
    // A checksum shows that the body is as its origin made it, but not that the origin was in its right mind.
    return undefined
  }
}

/** As `messagesIn`, but those of a sealed run stay sealed. */
export function messagesToPassOn(copy: Copy, late: boolean, seals: Seals): Delivery[] | undefined {
  const { run, ageMs } = copy
  if (!isSealed(run)) return messagesIn(copy, late, seals)
  if (run.count * leastMessageBytes > run.body.length) return undefined
  const { topic, origin, timeMs, expirySeconds } = run
  const properties =
    expirySeconds === undefined ? undefined : { expirySeconds: Math.max(0, expirySeconds - Math.floor(ageMs / second)) }
  const blank = { payload: new Uint8Array(), qos: 1, connection: 0, ordinal: 0, properties, sealedIn: run } as const
  return Array.from({ length: run.count }, (_, index) => ({
    ...blank,
    topic,
    origin,
    timeMs,
    late,
    sequence: run.first + index,
  }))
}
