import type { NodeId } from '../../overlay/member.js'
import type { Lattice } from '../../overlay/plane.js'
import { minute } from '../../overlay/runtime.js'
import type { MulticastSettings } from '../../src/broker/multicast/settings.js'
import type { BrokerSettings, Level } from '../../src/broker/settings.js'
import type { MetersRecord } from '../checkers/meters-are-read.js'
import type { MqttRecord } from '../checkers/mqtt-record.js'
import type { LinkRecord, Publication, SubscriberRecord } from '../checkers/record.js'
import type { Fabric } from '../world/fabric.js'
import type { Network } from '../world/network.js'
import type { Timeline } from '../world/timeline.js'
import type { Registry } from './registry.js'

/** How long a call waits, in virtual time, before it gives up. */
export const patienceMs = 2 * minute

/** What the nodes of one simulated mesh share. */
export interface World {
  readonly timeline: Timeline
  readonly network: Network
  readonly multicast?: { readonly fabric: Fabric; readonly settings: MulticastSettings } | undefined
  readonly registry: Registry
  readonly lattice: Lattice
  readonly level: Level
  readonly settings: BrokerSettings
  /** The share of a core that each node has, if its work takes time. */
  readonly cpu: number | undefined
  readonly publications: Publication[]
  readonly subscribers: SubscriberRecord[]
  readonly links: LinkRecord[]
  connections: number
  mqtt?: () => MqttRecord
  meters?: () => MetersRecord
  wallMs(node: NodeId): number
  trace(node: NodeId, text: string, fields?: object): void
  /** A fault has begun or ended. */
  disturbed(): void
}

/** Runs the simulation until the promise has settled. */
export async function outcomeOf<Result>(world: World, what: string, promise: Promise<Result>): Promise<Result> {
  let isSettled = false
  const settle = (): boolean => (isSettled = true)
  promise.then(settle, settle)
  await world.timeline.until(what, () => isSettled, patienceMs)
  return promise
}
