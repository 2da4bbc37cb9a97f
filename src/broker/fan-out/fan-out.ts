import crc32 from 'crc-32'
import type { Overlay } from '../../../overlay/overlay.js'
import { type Coordinate, sameCoordinate } from '../../../overlay/plane.js'
import type { BrokerMessage, Push } from '../messages.js'
import type { UdpAddress } from '../multicast/ports.js'
import type { Addressee } from './audience.js'
import { branchesOf, type Recipient } from './tree.js'

/**
 * Takes a push to its gateways by the overlay. Those that name a cluster get it down the tree, and the others by one packet that is copied
 * where the ways to them part.
 */
export class FanOut {
  /** This node, as its interests describe it. */
  readonly self: Addressee

  constructor(
    private readonly overlay: Overlay<BrokerMessage>,
    cluster: string | undefined,
    address: UdpAddress | undefined,
  ) {
    this.self = { at: overlay.self.at, cluster: cluster === undefined ? undefined : crc32.str(cluster) >>> 0, address }
  }

  /** The recipients are in tree order. */
  send(recipients: readonly Recipient[], push: Push): void {
    const loose = recipients.filter((each) => !this.isInTree(each)).map(({ at }) => at)
    if (loose.length > 0) this.overlay.sendToNodes(loose, push)
    if (loose.length === recipients.length) return
    const inTree = recipients.filter((each) => this.isInTree(each))
    const ends: Coordinate[] = []
    for (const branch of branchesOf(this.self, inTree)) {
      // If the head has gone or has no cell, the owner of its coordinate stands in for it.
      if (branch.length > 1)
        this.overlay.sendToOwner(branch[0].at, { type: 'push', copy: push.copy, isExpanded: push.isExpanded, branch })
      else ends.push(branch[0].at)
    }
    this.overlay.sendToEach(ends, push)
  }

  /** Passes a push on down its branch. Returns whether it is for this node too. */
  relay({ copy, isExpanded, branch = [] }: Push): boolean {
    const [head, ...onward] = branch
    if (head === undefined) return true
    const push: Push = { type: 'push', copy, isExpanded }
    if (!this.#isSelf(head)) this.overlay.sendToNode(head.at, push)
    this.send(
      onward.filter((each) => !this.#isSelf(each)),
      push,
    )
    return branch.some((each) => this.#isSelf(each))
  }

  isInTree(recipient: Recipient): boolean {
    return recipient.cluster !== undefined && !this.#isSelf(recipient)
  }

  #isSelf({ at }: Recipient): boolean {
    return sameCoordinate(at, this.self.at)
  }
}
