import type { Station } from './arp.js'

/** A port of a switch. A switch goes by its datapath id, as 16 hexadecimal digits. */
export interface Place {
  readonly switch: string
  readonly port: number
}

/** One direction of a cable between two switches. */
export interface Link {
  readonly from: Place
  readonly to: Place
}

export interface Host extends Station, Place {}

export interface Topology {
  /** Each link is listed in both directions. */
  readonly links: ReadonlyMap<string, readonly Link[]>
  /** By IP address. */
  readonly hosts: ReadonlyMap<string, Host>
}

export const keyOf = (place: Place): string => `${place.switch}/${place.port}`
