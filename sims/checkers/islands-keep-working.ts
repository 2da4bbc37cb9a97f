import { matches } from '../../src/broker/topics.js'
import {
  type Calm,
  describe,
  describeSubscriber,
  type ClientRecord,
  type LinkRecord,
  type Publication,
  reachedFrom,
  recoveryMs,
  type SubscriberRecord,
  type Violation,
  wasMadeApart,
} from './record.js'

/** Promise 3. Each island acknowledges and delivers by itself, and a message is late only if none in reach held it. */
export function* checkIslandsKeepWorking(record: ClientRecord): Generator<Violation> {
  for (const calm of record.calms) yield* checkService(calm, record)
  yield* checkLateness(record)
}

function* checkService({ fromMs, untilMs, islands }: Calm, record: ClientRecord): Generator<Violation> {
  const { settings, publications, subscribers } = record
  const isDue = (publishedMs: number, allowedMs: number): boolean =>
    publishedMs >= fromMs && publishedMs + allowedMs <= untilMs
  for (const island of islands.map((ids) => new Set(ids))) {
    if (island.size < settings.minimumCopies) continue
    const local = publications.filter(
      ({ gateway, publishedMs }) => island.has(gateway) && isDue(publishedMs, recoveryMs),
    )
    for (const publication of local) {
      if ((publication.acknowledgedMs ?? Infinity) <= untilMs) continue
      yield { promise: 3, kind: 'stalled', text: `${describe(publication)}, was not acknowledged on its island` }
    }
    for (const subscriber of subscribers) {
      const { gateway, filter, startedMs = Infinity, closedMs = Infinity, completeUpToMs, everPaused } = subscriber
      if (!island.has(gateway) || closedMs < untilMs || completeUpToMs !== undefined || everPaused) continue
      if (subscriber.latestOnly) continue
      const served = new Set(subscriber.deliveries.filter(({ atMs }) => atMs <= untilMs).map(({ id }) => id))
      for (const publication of local) {
        const { id, topic, publishedMs } = publication
        if (served.has(id) || publishedMs <= startedMs || !matches(filter, topic)) continue
        if (!isDue(publishedMs, recoveryMs + settings.gapWaitMs) || publication.hasExpired) continue
        const text = `on their island, ${describeSubscriber(subscriber)} did not get ${describe(publication)}`
        yield { promise: 3, kind: 'stalled', text }
      }
    }
  }
}

/**
 * A late message needs a gap report, and a moment in the wait before that report when no holder was in reach. Or it has come by a link of the
 * namespace that its subscriber's gateway may have been cut off from. Or it is a straggler.
 */
function* checkLateness({
  subscribers,
  publications,
  calms,
  settings,
  links = [],
}: ClientRecord): Generator<Violation> {
  for (const subscriber of subscribers) {
    for (const { id, atMs, reaches } of subscriber.deliveries.filter(({ late }) => late)) {
      const publication = publications[id]
      if (publication === undefined || publication.hasExpired) continue
      const { topic } = publication
      const made = reaches === undefined ? [] : links.filter(({ fromMs }) => fromMs <= atMs)
      const path = linksBetween(topic, subscriber.filter, made)
      if (path.some((link) => wasMadeApart(link, subscriber.gateway, calms))) continue
      if (isOvertakenStraggler(publication, subscriber, { publications, settings })) continue
      const wasInReach = (skippedMs: number): boolean => {
        const waitedFromMs = skippedMs - settings.gapWaitMs
        const calm = calms.find(({ fromMs, untilMs }) => fromMs <= waitedFromMs && skippedMs <= untilMs)
        const island = calm?.islands.find((ids) => ids.includes(subscriber.gateway)) ?? []
        return island.some((node) => (publication.heldSinceMs.get(node) ?? Infinity) <= waitedFromMs)
      }
      const gaps = subscriber.gaps.filter((gap) => gap.topic === topic && gap.atMs <= atMs)
      if (gaps.some((gap) => !wasInReach(gap.atMs))) continue
      const text = `${describeSubscriber(subscriber)} got late, though it was in reach, ${describe(publication)}`
      yield { promise: 3, kind: 'late', text }
    }
  }
}

/** Those on some path from the topic to a name that the filter matches. */
function linksBetween(topic: string, filter: string, links: readonly LinkRecord[]): LinkRecord[] {
  const below = reachedFrom(topic, links)
  return links.filter(
    ({ parent, child }) =>
      below.has(parent) && [...reachedFrom(child, links).keys()].some((name) => matches(filter, name)),
  )
}

/**
 * It was published before the subscription began, and has come after a later message of its connection. A gateway that was suspended
 * while it watched for stragglers cannot tell them from what was published until it woke.
 */
function isOvertakenStraggler(
  { id, connection, publishedMs }: Publication,
  { startedMs = Infinity, suspension, deliveries }: SubscriberRecord,
  { publications, settings }: Pick<ClientRecord, 'publications' | 'settings'>,
): boolean {
  const first = deliveries.find((each) => each.id >= id && publications[each.id]?.connection === connection)
  const { fromMs = Infinity, untilMs = -Infinity } = suspension ?? {}
  const maySeemOlder = publishedMs <= startedMs || (fromMs < startedMs + settings.gapWaitMs && publishedMs <= untilMs)
  return maySeemOlder && first?.id !== id
}
