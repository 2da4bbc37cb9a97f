import type { Overlay } from '../../overlay/overlay.js'
import type { Runtime } from '../../overlay/runtime.js'
import type { Counters } from './counters.js'
import type { MeshClock } from './mesh-clock.js'
import type { BrokerMessage } from './messages.js'
import type { Placement } from './placement.js'
import { isIntact, type Run } from './run.js'
import type { BrokerSettings, Level } from './settings.js'

/** What every part of one node's broker shares. */
export interface Context extends Runtime {
  readonly overlay: Overlay<BrokerMessage>
  readonly placement: Placement
  readonly meshClock: MeshClock
  readonly level: Level
  readonly settings: BrokerSettings
  readonly counters: Counters
}

/** Numbers for requests. They start at random, so that an answer to an earlier boot matches nothing. */
export function serials({ random }: Runtime): () => number {
  let serial = Math.floor(random() * 2 ** 48)
  return () => ++serial
}

/** Checks a run that came from a link or a disk. A damaged one is counted and logged, and must go no further. */
export function isSound(run: Run, { counters, log }: Context): boolean {
  if (isIntact(run)) return true
  counters.damaged += run.count
  log.error({ topic: run.topic, origin: run.origin, first: run.first }, 'refused a run with a wrong checksum')
  return false
}
