import { entry } from '../../overlay/collections.js'
import type { NodeId } from '../../overlay/member.js'
import { second } from '../../overlay/runtime.js'
import type { Gap } from '../../src/broker/gateway.js'
import type { BrokerSettings, Level } from '../../src/broker/settings.js'
import { matches } from '../../src/broker/topics.js'
import type { Work } from '../world/work.js'
import type { MetersRecord } from './meters-are-read.js'
import type { MqttRecord } from './mqtt-record.js'

/** A gateway that hears of a link within this time counts it from then. */
export const linkSpreadsMs = 2 * second
/** Enough to notice silent failures, rebuild the overlay and renew an interest. */
export const recoveryMs = 12 * second

/**
 * What clients saw and what disks held, noted from outside the protocol. Messages go by a number that the simulator
 * gave them, so a bug in the protocol's own names cannot hide itself.
 */
export interface RunRecord {
  readonly level: Level
  readonly settings: BrokerSettings
  /** Each at the index of its `id`. */
  readonly publications: readonly Publication[]
  readonly subscribers: readonly SubscriberRecord[]
  /** The periods in which no fault began or ended. */
  readonly calms: readonly Calm[]
  /** The running nodes, as they are now. */
  readonly nodes: readonly NodeRecord[]
  /** Every link that the namespace has had. */
  readonly links?: readonly LinkRecord[]
  /** If the run had MQTT clients. */
  readonly mqtt?: MqttRecord | undefined
  /** If the run had many topics. */
  readonly meters?: MetersRecord | undefined
  /** By brute force. */
  replicasOf(topic: string): readonly NodeId[]
  /** The replicas of the topic's home that lack its newest delegation. */
  uninformedHomesOf(topic: string): readonly NodeId[]
}

/** The part that clients can note by themselves, and so also of real daemons. */
export type ClientRecord = Pick<RunRecord, 'settings' | 'publications' | 'subscribers' | 'calms' | 'links'>

export interface Publication {
  readonly id: number
  readonly topic: string
  readonly gateway: NodeId
  /** Numbers the publisher's connection, across the whole mesh. */
  readonly connection: number
  readonly publishedMs: number
  acknowledgedMs?: number
  /** The disks that it had been synced to when it was acknowledged. */
  copiesWhenAcknowledged?: number
  /** Whether a node without neighbours has held it. Only such a node may vouch for a single copy. */
  metLoneNode?: boolean
  /** The disks that hold it now, and since when. */
  readonly heldSinceMs: Map<NodeId, number>
  readonly everHeldBy: Set<NodeId>
  /** Whether a node has given it up to retention. */
  hasExpired: boolean
  /** Whether a fault has destroyed a copy. */
  wasStruck?: boolean
  /** The fewest disks that held it just after a node had let go of it, between its acknowledgement and any such fault. */
  fewestCopiesLeft?: number
}

export interface SubscriberRecord {
  readonly gateway: NodeId
  readonly filter: string
  readonly readsHistory: boolean
  readonly latestOnly: boolean
  startedMs?: number
  /** When it was closed, or its gateway went down. It is owed nothing more. */
  closedMs?: number
  /** The first time that its gateway's clock stood still unnoticed. */
  suspension?: { readonly fromMs: number; untilMs?: number }
  /** When it asked for everything until now, if it did and has come to the end. */
  completeUpToMs?: number
  readonly deliveries: {
    readonly id: number
    readonly atMs: number
    readonly late: boolean
    readonly reaches?: string | undefined
  }[]
  readonly gaps: (Gap & { readonly atMs: number })[]
  /** The most payload that it was handed in any one pause. */
  mostBytesWhilePaused: number
  everPaused: boolean
}

/** From when it was signed to when its removal was. */
export interface LinkRecord {
  readonly parent: string
  readonly child: string
  /** The node that it was handed to. */
  readonly madeAt: NodeId
  readonly fromMs: number
  untilMs: number
}

export interface Calm {
  readonly fromMs: number
  readonly untilMs: number
  /** The nodes that were running, in groups that could reach each other. Empty while links or disks were bad. */
  readonly islands: readonly (readonly NodeId[])[]
}

export interface NodeRecord {
  readonly id: NodeId
  readonly links: number
  readonly neighbours: number
  readonly bytesByTopic: ReadonlyMap<string, number>
  /** Filters of what it may hold without being a replica, and of what it must hold as a store. */
  readonly carry: readonly string[]
  readonly stores: readonly string[]
  /** The most payload that ever awaited acknowledgement here while the gateway still asked for more. */
  readonly mostUnacknowledgedBytes: number
}

/** The work that each node has done in some stretch of virtual time, and the links that it had at the end. */
export interface Period {
  readonly durationMs: number
  readonly nodes: readonly { readonly id: NodeId; readonly links: number; readonly work: Work }[]
}

export interface Violation {
  /** The number of the promise in `docs/guarantees.md`, 0 for an exception in a node, or one of `docs/sessions.md`. */
  readonly promise: 0 | 1 | 2 | 3 | 4 | 5 | 6 | 'mqtt'
  readonly kind:
    | 'lost'
    | 'duplicated'
    | 'reordered'
    | 'unsafe'
    | 'late'
    | 'stalled'
    | 'silent'
    | 'unbounded'
    | 'clock'
    | 'stale'
    | 'stray'
    | 'crash'
  readonly text: string
}

/** Of the promises that are judged by counting work: 7, that cost follows work, and 8, that overload ends. */
export interface WorkViolation {
  readonly promise: 7 | 8
  readonly kind: 'costly' | 'unlinked' | 'stalled'
  readonly text: string
}

/** The acknowledged messages that the subscriber must get, if it stays. */
export function owedTo(subscriber: SubscriberRecord, { publications, calms, links = [] }: ClientRecord): Publication[] {
  const { gateway, filter, readsHistory, startedMs = Infinity, closedMs, completeUpToMs = Infinity } = subscriber
  // One that has left is owed nothing by a link from another island, unless the islands had time to merge before.
  // A gateway that sleeps is on no island, so the others can be whole without it.
  const couldBeHeard = (link: LinkRecord): boolean =>
    closedMs === undefined ||
    !wasMadeApart(link, gateway, calms) ||
    calms.some(
      ({ fromMs, untilMs, islands }) =>
        islands.length === 1 &&
        islands.flat().includes(gateway) &&
        Math.max(fromMs, link.fromMs) + recoveryMs <= Math.min(untilMs, closedMs),
    )
  const standing = links.filter((link) => link.untilMs === Infinity && couldBeHeard(link))
  const verdicts = new Map<string, number>()
  const wantedFromMs = (topic: string): number =>
    entry(verdicts, topic, () => {
      const since = [...reachedFrom(topic, standing)].flatMap(([name, fromMs]) => (matches(filter, name) ? fromMs : []))
      const fromMs = Math.min(...since) + linkSpreadsMs
      return fromMs < startedMs ? -Infinity : fromMs
    })
  return publications.filter(
    ({ topic, publishedMs, acknowledgedMs = Infinity }) =>
      acknowledgedMs < completeUpToMs && (readsHistory || publishedMs > startedMs) && publishedMs > wantedFromMs(topic),
  )
}

/** Whether the gateway may have been cut off from the link when it was made. An island first has to rebuild its overlay. */
export function wasMadeApart({ madeAt, fromMs }: LinkRecord, gateway: NodeId, calms: readonly Calm[]): boolean {
  const couldSpread = ({ islands, ...calm }: Calm): boolean =>
    calm.fromMs + (islands.length > 1 ? recoveryMs : 0) <= fromMs &&
    fromMs + linkSpreadsMs <= calm.untilMs &&
    islands.some((island) => island.includes(madeAt) && island.includes(gateway))
  return madeAt !== gateway && !calms.some(couldSpread)
}

/** By brute force: the topic and the names below it, each with since when some path has led there. */
export function reachedFrom(topic: string, links: readonly LinkRecord[]): Map<string, number> {
  const reached = new Map([[topic, -Infinity]])
  for (let hasGrown = true; hasGrown;) {
    hasGrown = false
    for (const { parent, child, fromMs } of links) {
      const sinceMs = Math.max(reached.get(parent) ?? Infinity, fromMs)
      if (sinceMs >= (reached.get(child) ?? Infinity)) continue
      reached.set(child, sinceMs)
      hasGrown = true
    }
  }
  return reached
}

export function describe({ id, topic, gateway, publishedMs }: Publication): string {
  return `message ${id} on ${topic}, published at ${gateway} at ${(publishedMs / 1000).toFixed(3)} s`
}

export function describeSubscriber({ filter, gateway }: SubscriberRecord): string {
  return `the subscriber to ${filter} at ${gateway}`
}
