import { sameCoordinate } from '../../../overlay/plane.js'
import type { Context } from '../context.js'
import type { BrokerMessage } from '../messages.js'
import { gatewayOf, type Origin } from '../run.js'
import type { Renew } from './messages.js'

/** If the gateway is gone, the owner of its coordinate gets the message and can say so. */
export function sendTowards({ overlay }: Context, boot: Origin, message: BrokerMessage): void {
  const at = gatewayOf(boot) ?? overlay.self.at
  if (sameCoordinate(at, overlay.self.at)) overlay.sendToNode(at, message)
  else overlay.sendToOwner(at, message)
}

export function sendBack({ overlay }: Context, boot: Origin, message: BrokerMessage): void {
  overlay.sendToNode(gatewayOf(boot) ?? overlay.self.at, message)
}

/** Passes on what `sendTowards` has brought here for a gateway without a cell. Returns whether it did. */
export function passesOn({ overlay }: Context, boot: Origin, message: BrokerMessage): boolean {
  const lodger = overlay.lodgerAt(gatewayOf(boot) ?? overlay.self.at)
  if (lodger !== undefined) overlay.sendToNode(lodger.at, message)
  return lodger !== undefined
}

export function renew({ overlay, placement }: Context, renewal: Omit<Renew, 'type' | 'relayed'>): void {
  overlay.sendToOwner(placement.of(renewal.topic).home, { type: 'renew', ...renewal, relayed: false })
}
