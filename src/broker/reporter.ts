import TinyQueue from 'tinyqueue'
import { pages } from '../../overlay/collections.js'
import type { Balancing } from './balancing/balancing.js'
import type { Meter } from './balancing/meter.js'
import type { Topic } from './catalogue.js'
import type { Context } from './context.js'
import { entryOf } from './delegation/delegation.js'
import type { Moves } from './delegation/moves.js'
import type { Digests } from './digests.js'
import type { Feeds } from './feeds.js'
import type { Handovers } from './handovers.js'
import {
  type List,
  type Listing,
  type Locate,
  type Located,
  pageBytes,
  type Recall,
  type Recollection,
  type Report,
} from './messages.js'
import type { Traffic } from './namespace/traffic.js'
import type { Room } from './room.js'
import type { Shelf } from './shelf.js'
import type { Tenancy } from './tenancy.js'

export interface ReporterParts {
  readonly shelf: Shelf
  readonly meter: Meter
  readonly balancing: Balancing
  readonly moves: Moves
  readonly handovers: Handovers
  readonly digests: Digests
  readonly tenancy: Tenancy
  readonly traffic: Traffic
  readonly feeds: Feeds
  readonly room: Room
}

/** Answers for this node when the mesh is asked about itself. */
export class Reporter {
  constructor(
    private readonly context: Context,
    private readonly parts: ReporterParts,
  ) {}

  report(): Report {
    const { overlay, counters, settings, policy, stock, clock } = this.context
    const { shelf, meter, digests, handovers, tenancy, room } = this.parts
    return {
      type: 'report',
      member: overlay.self,
      neighbours: overlay.hasCell ? overlay.neighbours.map(({ id }) => id) : [],
      settled: overlay.isSettled,
      hasCell: overlay.hasCell,
      drained: tenancy.isDrained,
      diskFailing: shelf.isFailing,
      diskSlow: shelf.pace.isSlow,
      topics: shelf.topicsWithMessages,
      bytes: shelf.bytes,
      capacity: meter.knownCapacity,
      metric: settings.metric,
      paused: shelf.pause?.paused ?? false,
      policy: policy.digest,
      namespaceLoad: this.parts.traffic.load,
      storeFilters: stock.filters,
      storeBytes: stock.bytes,
      shares: this.parts.balancing.shares,
      shortfall: digests.shortfall + handovers.shortfall,
      lost: overlay.lost.map(({ id, name }) => ({ id, name })),
      fullness: room.fullness,
      diskFullness: shelf.diskFullness,
      wallMs: clock.wallMs(),
      counters: { ...counters },
    }
  }

  located({ topic, at }: Locate): Located {
    const { shelf, moves, handovers, feeds } = this.parts
    return {
      type: 'located',
      nodes: this.context.overlay.closest(at, 3).map(({ id }) => id),
      listed: shelf.topics.get(entryOf(topic))?.delegation,
      isMoving: moves.has(topic) || handovers.isDue(topic),
      tracks: shelf.summaryOf(topic).tracks,
      rate: feeds.rates.of(topic),
      twigs: feeds.twigsOf(topic),
    }
  }

  listings({ limit }: List): Listing[] {
    const heaviest = this.#heaviest(limit).map(({ topic: { name: topic, bytes }, load }) => {
      const { at, nodes, delegation } = this.context.placement.of(topic)
      const pinned = delegation?.pinned ?? false
      return { topic, load, bytes, at, pinned, nodes: nodes.map(({ id }) => id) }
    })
    return pages(heaviest, pageBytes, ({ topic }) => topic.length + 200).map((page) => ({
      type: 'listing',
      topics: page,
    }))
  }

  recollections({ limit }: Recall): Recollection[] {
    const all = pages(this.parts.moves.latest(limit), pageBytes, ({ topic }) => topic.length + 200)
    return all.map((moves) => ({ type: 'recollection', moves }))
  }

  /** Of the topics that this node leads, the heaviest first. */
  #heaviest(limit: number): { topic: Topic; load: number }[] {
    const { shelf, meter } = this.parts
    const kept = new TinyQueue<{ topic: Topic; load: number }>([], (a, b) => a.load - b.load)
    for (const topic of shelf.topics.values()) {
      if (topic.bytes === 0 || !this.context.placement.of(topic.name).isPrimary) continue
      const load = meter.loadOf(topic.name)
      if (kept.length === limit && load <= (kept.peek()?.load ?? Infinity)) continue
      kept.push({ topic, load })
      if (kept.length > limit) kept.pop()
    }
    return kept.data.toSorted((a, b) => b.load - a.load)
  }
}
