import { bytesToHex } from '@noble/hashes/utils.js'
import { InputError, LimitError } from '../../../overlay/errors.js'
import type { NodeId } from '../../../overlay/member.js'
import { mebibyte } from '../../../overlay/runtime.js'
import { checkFollowable, overlaps } from '../topics.js'
import type { Cryptography } from './cryptography.js'
import { decreeBytesLimit, signDecree } from './decree.js'
import { type Change, type Grantee, pairOf } from './entries.js'
import { keyInUse, Keyring, type Seal } from './keyring.js'
import type { Policy } from './policy.js'
import { keyIdBytes } from './sealed-body.js'

/** Every node holds all of it in memory. Past this, only what takes rights away is signed. */
const policyBytesLimit = 32 * mebibyte

export interface KnownNode extends Grantee {
  readonly id: NodeId
}

/** Whoever holds the authority's key, with a copy of the policy. Each method returns a decree for any node to enact. */
export class Authority {
  constructor(
    private readonly key: Uint8Array,
    readonly policy: Policy,
    private readonly wallMs: () => number,
  ) {
    if (key.length < 32 || bytesToHex(policy.cryptography.publicKeyOf(key)) !== bytesToHex(policy.authority)) {
      throw new InputError("The authority key does not belong to this mesh. Use the one made at the mesh's founding.")
    }
  }

  decree(changes: readonly Change[]): Uint8Array {
    const decree = this.#sign(changes)
    if (this.policy.bytes + decree.length <= policyBytesLimit || changes.every(([, , value]) => value === null))
      return decree
    throw new LimitError(`The mesh's policy has its limit of ${policyBytesLimit / mebibyte} MiB. Remove some users.`)
  }

  /** Each seal that the node knew the key of gets a new one. Should those not fit a decree, the seals wait for a rotation. */
  revoke({ id, name }: Pick<KnownNode, 'id' | 'name'>): Uint8Array {
    const seals = [...new Keyring(this.policy).seals.values()]
    const known = seals.filter(({ grantees, keys }) => grantees.has(id) || keys.at(-1)?.holders.has(id))
    const revocation: Change = ['revoked', id, { name }]
    try {
      return this.#sign([revocation, ...known.flatMap((seal) => this.#without(seal, [id]))])
    } catch (error) {
      if (error instanceof LimitError) return this.#sign([revocation])
      throw error
    }
  }

  /** Seals the filter if it is not yet, and lets these nodes publish and read, history included. */
  grant(filter: string, nodes: readonly KnownNode[]): Uint8Array {
    checkFollowable(filter)
    const { seals, inForce } = new Keyring(this.policy)
    const rival = inForce.find((other) => other.filter !== filter && overlaps(other.filter, filter))
    if (rival !== undefined) {
      throw new InputError(
        `Some topics of ${filter} are already under the seal ${rival.filter}. Choose another filter.`,
      )
    }
    const revoked = nodes.find(({ id }) => this.policy.isRevoked(id))
    if (revoked !== undefined) throw new InputError(`The node ${revoked.name} has been revoked. Invite a new one.`)
    const seal = seals.get(filter) ?? { filter, isLifted: true, grantees: new Map<NodeId, Grantee>(), keys: [] }
    const changes: Change[] = seal.isLifted ? [['seal', filter, { isLifted: false }]] : []
    for (const { id, name, at, publicKey } of nodes) {
      seal.grantees.set(id, { name, at, publicKey })
      changes.push(['grant', pairOf(id, filter), { name, at, publicKey }])
    }
    return this.decree([...changes, ...this.#keysFor(seal, keyInUse(seal) === undefined)])
  }

  withdraw(filter: string, ids: readonly NodeId[]): Uint8Array {
    return this.#sign(this.#without(this.#sealOf(filter), ids))
  }

  rotate(filter: string): Uint8Array {
    return this.#sign(this.#keysFor(this.#sealOf(filter), true))
  }

  /** What was sealed stays so, and its grantees can still read it. */
  lift(filter: string): Uint8Array {
    return this.decree([['seal', this.#sealOf(filter).filter, { isLifted: true }]])
  }

  #sign(changes: readonly Change[]): Uint8Array {
    const { policy } = this
    const version = Math.max(policy.version + 1, Math.floor(this.wallMs()))
    const decree = signDecree(policy.cryptography, this.key, { version, changes })
    if (decree.length <= decreeBytesLimit) return decree
    throw new LimitError(`One change may take ${decreeBytesLimit / mebibyte} MiB. Make it in several parts.`)
  }

  #sealOf(filter: string): Seal {
    const seal = new Keyring(this.policy).seals.get(filter)
    if (seal === undefined) throw new InputError(`There is no seal ${filter}. See "sedax seal list".`)
    return seal
  }

  #without(seal: Seal, ids: readonly NodeId[]): Change[] {
    for (const id of ids) seal.grantees.delete(id)
    return [...ids.map((id): Change => ['grant', pairOf(id, seal.filter), null]), ...this.#keysFor(seal, true)]
  }

  /** Gives every grantee every key. */
  #keysFor({ filter, grantees, keys }: Seal, rotates: boolean): Change[] {
    const { cryptography } = this.policy
    const fresh = rotates ? [{ id: bytesToHex(cryptography.randomBytes(keyIdBytes)), holders: new Set() }] : []
    const changes = fresh.map(({ id }): Change => ['key', id, { filter }])
    for (const { id: keyId, holders } of [...keys, ...fresh]) {
      const key = sealKey(cryptography, this.key, keyId)
      for (const [id, { at, publicKey }] of grantees) {
        if (holders.has(id)) continue
        changes.push(['holder', pairOf(keyId, id), { at, publicKey, wrapped: cryptography.wrap(publicKey, key) }])
      }
    }
    return changes
  }
}

/** A key follows from the authority's and its id, so nobody has to store it. */
export function sealKey(cryptography: Cryptography, authorityKey: Uint8Array, id: string): Uint8Array {
  return cryptography.derive(authorityKey, `sedax seal key 1 ${id}`)
}
