import { createHash } from 'node:crypto'
import type { Member, NodeId } from '../../overlay/member.js'
import type { Lattice } from '../../overlay/plane.js'
import { unpack } from '../../src/broker/body.js'
import type { Delivery } from '../../src/broker/gateway.js'
import { Authority, type KnownNode, sealKey } from '../../src/broker/policy/authority.js'
import type { Cryptography } from '../../src/broker/policy/cryptography.js'
import { Policy } from '../../src/broker/policy/policy.js'
import { isSealed, keyIdOf, plainBody } from '../../src/broker/policy/sealed-body.js'
import type { Copy } from '../../src/broker/run.js'
import type { Level } from '../../src/broker/settings.js'
import { certificateCheck, certify, type Charter, type Identity, memberOf } from '../../src/network/certificates.js'
import { platformCryptography } from '../../src/network/cryptography.js'

/** A simulated mesh's keys and certificates. The cryptography is the real one, and all its randomness follows from the seed. */
export class Registry {
  /** One for all nodes, which spares each the work of verifying what another has. */
  readonly isCertified: (member: Member) => boolean
  readonly #cryptography: Cryptography
  readonly #authorityKey: Uint8Array
  readonly #charter: Charter
  readonly #policy: Policy

  constructor(
    private readonly seed: number,
    lattice: Lattice,
    level: Level,
  ) {
    let draws = 0
    this.#cryptography = platformCryptography((length) => this.#bytesFor(`draw ${draws++}`, length))
    this.#authorityKey = this.#bytesFor('authority')
    const area = { south: 0, west: 0, north: 1, east: 1, ...lattice }
    this.#charter = { authority: this.#cryptography.publicKeyOf(this.#authorityKey), area, level }
    this.isCertified = certificateCheck(this.#charter, Infinity)
    this.#policy = this.newPolicy()
  }

  admit(identity: Identity): Member {
    return memberOf(identity, certify(this.#authorityKey, this.#charter, identity), [])
  }

  secretOf(id: NodeId): Uint8Array {
    return this.#bytesFor(`node ${id}`)
  }

  known({ id, name, at }: Member): KnownNode {
    return { id, name, at, publicKey: this.#cryptography.publicKeyOf(this.secretOf(id)) }
  }

  newPolicy(): Policy {
    return new Policy(this.#cryptography, this.#charter.authority)
  }

  get hasDecreed(): boolean {
    return this.#policy.bytes > 0
  }

  /** As one administrator would, who remembers all its earlier decrees. */
  decree(nowMs: number, act: (authority: Authority) => Uint8Array): Uint8Array {
    const decree = act(new Authority(this.#authorityKey, this.#policy, () => nowMs))
    this.#policy.add(decree)
    return decree
  }

  /** For the checkers, which see through every seal. */
  unpack(copy: Copy): Delivery[] {
    const { run } = copy
    if (!isSealed(run)) return unpack(copy, false)
    const id = keyIdOf(run)
    const body = plainBody(this.#cryptography, run, { id, bytes: sealKey(this.#cryptography, this.#authorityKey, id) })
    return body === undefined ? [] : unpack({ ...copy, run: { ...run, body } }, false)
  }

  #bytesFor(purpose: string, outputLength = 32): Uint8Array {
    return new Uint8Array(createHash('shake256', { outputLength }).update(`${this.seed} ${purpose}`).digest())
  }
}
