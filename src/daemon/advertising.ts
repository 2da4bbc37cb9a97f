import { advertisedAddresses, multiaddrOf } from '../network/addresses.js'
import { type MeshPlan, splitAddress } from './listeners.js'

/** Where other nodes dial a node that listens as planned, on `port`. */
export function addressesOf({ host, advertise }: MeshPlan, port: number): string[] {
  if (advertise.length === 0) return advertisedAddresses(host, port)
  return advertise.map(splitAddress).map((address) => multiaddrOf(address.host, address.port ?? port))
}
