import { invariant } from '../../overlay/errors.js'
import type { Timeline } from '../world/timeline.js'
import { metresBetween, type Walk } from './walk.js'

/** Positions are looked at this often. */
const stepMs = 250

export interface RadioOptions {
  readonly rangeMetres: number
  /** How long routing takes to learn that a link has come or gone. */
  readonly lagMs: number
  readonly hopMs: number
}

/** For each station, those in its range. */
type Graph = readonly (readonly number[])[]

/**
 * An ad hoc network of moving stations, numbered as their walks are. Packets take the shortest path in the graph as it was a
 * while ago, and arrive only if each of its hops is still in range. So a new link is useless at first, and a broken one
 * swallows packets although there may be a way round. It runs from the moment that it is made.
 */
export class Radio {
  /** One for each hop of each packet that has arrived. */
  transmissions = 0
  /** Called after each step in which a route may have changed. */
  changed: () => void = () => undefined
  /** From the graph that routing knows to the present one. */
  readonly #graphs: Graph[] = []
  /** By the lower station and then the higher, so that both directions take one path. */
  #hops: (number | undefined)[][] = []
  readonly #startMs: number

  constructor(
    private readonly timeline: Timeline,
    private readonly walks: readonly Walk[],
    private readonly options: RadioOptions,
  ) {
    this.#startMs = timeline.nowMs
    this.#step()
  }

  /** Undefined while packets between the two are lost. */
  hops(from: number, to: number): number | undefined {
    return this.#hops[Math.min(from, to)]?.[Math.max(from, to)]
  }

  /** Counts the packets, and returns how long they travel. Undefined if they are lost. */
  transmit(from: number, to: number, packets = 1): number | undefined {
    const hops = this.hops(from, to)
    if (hops === undefined) return undefined
    this.transmissions += packets * hops
    return hops * this.options.hopMs
  }

  #step(): void {
    const graphs = this.#graphs
    const [wasKnown, wasPresent] = [graphs[0], graphs.at(-1)]
    const seen = this.#look()
    const present = wasPresent !== undefined && isSame(seen, wasPresent) ? wasPresent : seen
    graphs.push(present)
    if (graphs.length > 1 + this.options.lagMs / stepMs) graphs.shift()
    const [known] = graphs
    invariant(known, 'the present graph is kept')
    this.timeline.at(this.timeline.nowMs + stepMs, () => this.#step())
    if (known === wasKnown && present === wasPresent) return
    this.#hops = known.map((_, source) => workingRoutes(source, known, present))
    this.changed()
  }

  #look(): Graph {
    const spots = this.walks.map((walk) => walk(this.timeline.nowMs - this.#startMs))
    return spots.map((here, station) => {
      const inRange: number[] = []
      spots.forEach((there, other) => {
        if (other !== station && metresBetween(here, there) <= this.options.rangeMetres) inRange.push(other)
      })
      return inRange
    })
  }
}

/** The length of the shortest path in `known` to each station, where all of that path is in `present`. */
function workingRoutes(source: number, known: Graph, present: Graph): (number | undefined)[] {
  const routes = new Map<number, number | undefined>([[source, 0]])
  for (const [station, hops] of routes) {
    for (const next of known[station] ?? []) {
      if (routes.has(next)) continue
      routes.set(next, hops !== undefined && present[station]?.includes(next) ? hops + 1 : undefined)
    }
  }
  return known.map((_, station) => routes.get(station))
}

function isSame(a: Graph, b: Graph): boolean {
  return a.every((row, station) => row.length === b[station]?.length && row.every((id, i) => id === b[station]?.[i]))
}
