import { type Coordinate, latticeSide, squaredDistance } from '../../../overlay/plane.js'

// The tree through named clusters. Every node works out its own children from the list that it is handed, so relays keep no state.
//
//     primary ──> one gateway of cluster A ──> the rest of A
//        │                 └──> one gateway of cluster C ──> the rest of C
//        └──> one gateway of cluster B ──> the rest of B

/** A gateway that wants a topic. */
export interface Recipient {
  readonly at: Coordinate
  /** A hash of its cluster's name. */
  readonly cluster?: number | undefined
}

/** A child, and then all that it is to pass the message on to. */
export type Branch = readonly [head: Recipient, ...onward: Recipient[]]

export const mostChildren = 5

/** Each cluster's recipients together, and otherwise along a curve that fills the plane, so that a slice of the list is a region. */
export function inTreeOrder<Each extends Recipient>(recipients: readonly Each[]): Each[] {
  const clusters = new Map<number | undefined, Each[]>()
  const along = recipients.map((each) => ({ each, place: placeOnCurve(each.at) })).sort((a, b) => a.place - b.place)
  for (const { each } of along) if (!clusters.get(each.cluster)?.push(each)) clusters.set(each.cluster, [each])
  return [...clusters.values()].flat()
}

/** Shares out recipients that are in tree order. No other cluster is split, so the tree enters each once. */
export function branchesOf(self: Recipient, recipients: readonly Recipient[]): Branch[] {
  const own: Recipient[][] = []
  const foreign: Recipient[][] = []
  for (const recipient of recipients) {
    const last = foreign.at(-1)
    if (recipient.cluster === self.cluster) own.push([recipient])
    else if (last !== undefined && last[0]?.cluster === recipient.cluster) last.push(recipient)
    else foreign.push([recipient])
  }
  const abroad = Math.min(foreign.length, mostChildren - Math.min(own.length, 2))
  return [...slices(foreign, abroad), ...slices(own, Math.min(own.length, mostChildren - abroad))].map((slice) => {
    const head = slice.reduce((a, b) => (squaredDistance(b.at, self.at) < squaredDistance(a.at, self.at) ? b : a))
    return [head, ...slice.filter((each) => each !== head)]
  })
}

/** The whole tree, parents first: each branch, with the node that sends to its head. */
export function* edgesOf(self: Recipient, recipients: readonly Recipient[]): Generator<[Recipient, Branch]> {
  for (const branch of branchesOf(self, recipients)) {
    const [head, ...onward] = branch
    yield [self, branch]
    yield* edgesOf(head, onward)
  }
}

function slices(groups: readonly Recipient[][], count: number): Recipient[][] {
  const start = (slice: number): number => Math.floor((slice * groups.length) / count)
  return Array.from({ length: count }, (_, slice) => groups.slice(start(slice), start(slice + 1)).flat())
}

/** Morton's order: the bits of the two numbers in turn. */
function placeOnCurve({ x, y }: Coordinate): number {
  let place = 0
  for (let bit = latticeSide / 2; bit >= 1; bit /= 2) place = 4 * place + (x & bit ? 2 : 0) + (y & bit ? 1 : 0)
  return place
}
