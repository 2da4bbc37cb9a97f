import { type Coordinate, keyOf } from '../../../overlay/plane.js'
import type { Addressee } from './audience.js'
import type { FanOut } from './fan-out.js'
import { edgesOf, type Recipient } from './tree.js'

/** How one gateway gets a topic. */
export interface Twig {
  readonly from: Coordinate
  readonly to: Coordinate
  /** Its own, and those of all the gateways below it. */
  readonly subscribers: number
  readonly multicast: boolean
}

/** A topic's whole tree, as its primary would send now, for an operator to look at. */
export function twigsOf(
  fanOut: FanOut,
  addressees: readonly Addressee[],
  subscribers: ReadonlyMap<number, number>,
  getsMulticast: (addressee: Addressee) => boolean,
): Twig[] {
  const twig = (from: Recipient, to: Recipient, below: readonly Recipient[], multicast: boolean): Twig => ({
    from: from.at,
    to: to.at,
    subscribers: below.reduce((sum, { at }) => sum + (subscribers.get(keyOf(at)) ?? 0), 0),
    multicast,
  })
  const isRelayed = (each: Addressee): boolean => fanOut.isInTree(each) && !getsMulticast(each)
  return [
    ...addressees
      .filter((each) => !isRelayed(each))
      .map((each) => twig(fanOut.self, each, [each], getsMulticast(each))),
    ...Array.from(edgesOf(fanOut.self, addressees.filter(isRelayed)), ([from, branch]) =>
      twig(from, branch[0], branch, false),
    ),
  ]
}
