import { type Coordinate, keyOf } from '../../../overlay/plane.js'
import type { UdpAddress } from '../multicast/ports.js'
import { inTreeOrder, type Recipient } from './tree.js'

export interface Addressee extends Recipient {
  /** If it takes multicast. */
  readonly address?: UdpAddress | undefined
}

/** The gateways that want a topic, each once. */
export class Audience {
  static readonly nobody = new Audience([])
  /** In tree order. */
  readonly all: readonly Addressee[]
  readonly gateways: readonly Coordinate[]
  readonly #byKey: ReadonlyMap<number, Addressee>

  constructor(addressees: readonly Addressee[]) {
    this.#byKey = new Map(addressees.map((each) => [keyOf(each.at), each]))
    this.all = inTreeOrder([...this.#byKey.values()])
    this.gateways = this.all.map(({ at }) => at)
  }

  has(gateway: Coordinate): boolean {
    return this.#byKey.has(keyOf(gateway))
  }
}
