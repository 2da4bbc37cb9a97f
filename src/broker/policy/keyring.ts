import { entry } from '../../../overlay/collections.js'
import type { NodeId } from '../../../overlay/member.js'
import { overlaps } from '../topics.js'
import { type Entries, type Grantee, partsOf } from './entries.js'
import type { Policy } from './policy.js'

export interface Key {
  readonly id: string
  readonly filter: string
  readonly holders: Map<NodeId, Entries['holder']>
}

export interface Seal {
  readonly filter: string
  readonly isLifted: boolean
  /** Without those that have been revoked. */
  readonly grantees: Map<NodeId, Grantee>
  /** The newest last. */
  readonly keys: Key[]
}

/** The policy's entries on seals, put together. It holds no secret. */
export class Keyring {
  /** By filter. */
  readonly seals = new Map<string, Seal>()
  readonly keys = new Map<string, Key>()
  /** Those that are not lifted. */
  readonly inForce: readonly Seal[]
  /** The others in force that overlap each. Only acts on different islands can make any. */
  readonly rivalsOf = new Map<Seal, Seal[]>()

  constructor(policy: Policy) {
    for (const [filter, { isLifted }] of policy.all('seal')) {
      this.seals.set(filter, { filter, isLifted, grantees: new Map(), keys: [] })
    }
    for (const [name, grantee] of policy.all('grant')) {
      const [id, filter] = partsOf(name)
      if (!policy.isRevoked(id)) this.seals.get(filter)?.grantees.set(id, grantee)
    }
    for (const [id, { filter }] of policy.all('key')) {
      const key = entry(this.keys, id, () => ({ id, filter, holders: new Map() }))
      this.seals.get(filter)?.keys.push(key)
    }
    for (const [name, holder] of policy.all('holder')) {
      const [keyId, id] = partsOf(name)
      this.keys.get(keyId)?.holders.set(id, holder)
    }
    this.inForce = [...this.seals.values()].filter(({ isLifted }) => !isLifted)
    for (const seal of this.inForce) {
      this.rivalsOf.set(
        seal,
        this.inForce.filter((other) => other !== seal && overlaps(other.filter, seal.filter)),
      )
    }
  }
}

/** The newest key, unless a node that has lost its grant knows it. Only acts on different islands can leave it so. */
export function keyInUse({ keys, grantees }: Seal): Key | undefined {
  const key = keys.at(-1)
  return [...(key?.holders.keys() ?? [])].every((id) => grantees.has(id)) ? key : undefined
}
