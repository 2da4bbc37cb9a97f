import { second } from '../../overlay/runtime.js'
import type { Random } from '../random.js'

/** In metres. */
export interface Spot {
  readonly x: number
  readonly y: number
}

/** Where a node is, so long after the start. Times must not step back. */
export type Walk = (elapsedMs: number) => Spot

export interface Roaming {
  readonly sideMetres: number
  readonly metresPerSecond: number
  readonly pauseMs: number
}

/** The random waypoint model: go straight to a random spot of a square, pause there, and repeat. */
export function randomWaypoints({ sideMetres, metresPerSecond, pauseMs }: Roaming, random: Random): Walk {
  const anywhere = (): Spot => ({ x: random.between(0, sideMetres), y: random.between(0, sideMetres) })
  let [from, to] = [anywhere(), anywhere()]
  let departureMs = 0
  const travelMs = (): number => (second * metresBetween(from, to)) / metresPerSecond
  return (elapsedMs) => {
    while (elapsedMs >= departureMs + travelMs() + pauseMs) {
      departureMs += travelMs() + pauseMs
      ;[from, to] = [to, anywhere()]
    }
    const share = (elapsedMs - departureMs) / travelMs()
    return share < 1 ? { x: from.x + share * (to.x - from.x), y: from.y + share * (to.y - from.y) } : to
  }
}

export function metresBetween(a: Spot, b: Spot): number {
  return Math.sqrt((a.x - b.x) ** 2 + (a.y - b.y) ** 2)
}
