import { decode, encode } from '@msgpack/msgpack'
import { entry } from '../../../overlay/collections.js'
import { DeniedError } from '../../../overlay/errors.js'
import type { NodeId } from '../../../overlay/member.js'
import { sameCoordinate } from '../../../overlay/plane.js'
import { gatewayOf, type Run } from '../run.js'
import { contains, matches, overlaps } from '../topics.js'
import { isValueTrack, publishedRun } from '../values.js'
import { type Key, keyInUse, Keyring, type Seal } from './keyring.js'
import { derivedFrom, type Policy } from './policy.js'
import { isSealed, isSignedBy, keyIdOf, type OpenKey, plainBody, sealedBody, type Unsigned } from './sealed-body.js'

/** A full cache is emptied. */
const maxCachedTopics = 65_536

/** What stands in a record in place of something that would give a sealed message away. Part of the stored format. */
interface Concealed {
  readonly sealedWith: string
  readonly ciphertext: Uint8Array
}

/** This node's side of sealed topics. Any node can tell whether a sealed run is genuine, but only a grantee can make or open one. */
export class Seals {
  readonly #known: () => { readonly keyring: Keyring; readonly byTopic: Map<string, Seal | null> }
  readonly #unwrapped = new Map<string, OpenKey>()
  /** So that a run costs one check and one decryption, however many readers it has here. */
  readonly #genuine = new WeakSet<Run>()
  readonly #opened = new WeakMap<Run, Run>()

  constructor(
    private readonly policy: Policy,
    private readonly self: NodeId,
    private readonly secret: Uint8Array,
  ) {
    this.#known = derivedFrom(policy, () => ({ keyring: new Keyring(policy), byTopic: new Map() }))
  }

  isSealed(topic: string): boolean {
    return this.#sealOf(topic) !== undefined
  }

  /** A grantee lacks the newest key only if another island has made it. */
  mayRead(topic: string): boolean {
    const seal = this.#sealOf(topic)
    return seal === undefined || this.#open(seal.keys.at(-1)) !== undefined
  }

  /** Throws a `DeniedError` if this gateway cannot open `any` of what the filter matches, or not `all` of it. */
  checkFilter(filter: string, needed: 'any' | 'all'): void {
    const hides = needed === 'any' ? contains : overlaps
    const seal = this.#known().keyring.inForce.find(
      (each) => !each.grantees.has(this.self) && hides(each.filter, filter),
    )
    if (seal !== undefined) throw notGranted(seal)
  }

  /** Undefined for a plain topic. Throws a `DeniedError` if this gateway cannot publish to it. */
  keyFor(topic: string): OpenKey | undefined {
    const seal = this.#sealOf(topic)
    if (seal === undefined) return undefined
    if (!seal.grantees.has(this.self)) throw notGranted(seal)
    const rival = this.#known()
      .keyring.rivalsOf.get(seal)
      ?.find(({ filter }) => matches(filter, topic))
    if (rival) throw new DeniedError(`Two islands have made the seals ${seal.filter} and ${rival.filter}. Lift one.`)
    const key = this.#open(keyInUse(seal))
    if (key !== undefined) return key
    throw new DeniedError(`The grants of the seal ${seal.filter} were changed on two islands. Run "sedax seal rotate".`)
  }

  seal(plain: Unsigned, key: OpenKey, mark: 'dated' | 'undated' = 'dated'): Unsigned {
    return { ...plain, body: sealedBody(this.policy.cryptography, plain, { key, secret: this.secret, mark }) }
  }

  /** A plain run is `genuine` too. A key is `unknown` for a moment after it is made, or if it is a forger's. */
  judge(run: Run): 'genuine' | 'unknown' | 'forged' {
    if (!isSealed(run) || this.#genuine.has(run)) return 'genuine'
    const key = this.#known().keyring.keys.get(keyIdOf(run))
    const published = isValueTrack(run.origin) ? publishedRun(run) : run
    const gateway = gatewayOf(published.origin)
    const signers = [...(key?.holders.values() ?? [])].filter(({ at }) => gateway && sameCoordinate(at, gateway))
    if (key === undefined || signers.length === 0) return 'unknown'
    const isSigned = signers.some(({ publicKey }) => isSignedBy(this.policy.cryptography, published, publicKey))
    const isMisplaced = !matches(key.filter, run.topic) || (isValueTrack(run.origin) && !run.retain)
    if (!isSigned || isMisplaced) return 'forged'
    this.#genuine.add(run)
    return 'genuine'
  }

  /**
   * A run that has been judged genuine, with its plain body. Undefined without the key, and for a plain run on a sealed topic,
   * which any node could have made.
   */
  open(run: Run): Run | undefined {
    if (!isSealed(run)) return this.isSealed(run.topic) ? undefined : run
    const key = this.#open(this.#known().keyring.keys.get(keyIdOf(run)))
    if (key === undefined) return undefined
    const body = this.#opened.get(run)?.body ?? plainBody(this.policy.cryptography, run, key)
    return body && entry(this.#opened, run, () => ({ ...run, body }))
  }

  /** What a record may hold of a value that tells of a message on `topic`. Null if this gateway cannot conceal it. */
  conceal(topic: string, value: unknown): unknown {
    const seal = this.#sealOf(topic)
    if (seal === undefined) return value
    const key = this.#open(keyInUse(seal))
    if (key === undefined) return null
    // At a fixed width, no time in it can change its size.
    const plaintext = encode(value, { ignoreUndefined: true, forceIntegerToFloat: true })
    const ciphertext = this.policy.cryptography.encrypt(key.bytes, notePurpose(topic), plaintext)
    return { sealedWith: key.id, ciphertext } satisfies Concealed
  }

  /** Undefined if this gateway cannot read it, or if anybody could have written it. */
  reveal(topic: string, kept: unknown): unknown {
    const { sealedWith, ciphertext } = (kept ?? {}) as Partial<Concealed>
    if (sealedWith === undefined || ciphertext === undefined)
      return this.isSealed(topic) ? undefined : (kept ?? undefined)
    const key = this.#known().keyring.keys.get(sealedWith)
    const open = key && matches(key.filter, topic) ? this.#open(key) : undefined
    const plaintext = open && this.policy.cryptography.decrypt(open.bytes, notePurpose(topic), ciphertext)
    return plaintext && decode(plaintext)
  }

  #sealOf(topic: string): Seal | undefined {
    const { keyring, byTopic } = this.#known()
    if (keyring.inForce.length === 0) return undefined
    if (byTopic.size >= maxCachedTopics) byTopic.clear()
    return (
      entry(byTopic, topic, () => keyring.inForce.find(({ filter }) => matches(filter, topic)) ?? null) ?? undefined
    )
  }

  /** A node that has lost its grant still has its old keys, but no longer uses them. */
  #open(key: Key | undefined): OpenKey | undefined {
    const wrapped = key?.holders.get(this.self)?.wrapped
    if (!key || !wrapped || !this.#known().keyring.seals.get(key.filter)?.grantees.has(this.self)) return undefined
    const bytes = this.#unwrapped.get(key.id)?.bytes ?? this.policy.cryptography.unwrap(this.secret, wrapped)
    return bytes && entry(this.#unwrapped, key.id, () => ({ id: key.id, bytes }))
  }
}

function notePurpose(topic: string): string {
  return `sedax note 1 ${JSON.stringify(topic)}`
}

function notGranted({ filter }: Seal): DeniedError {
  return new DeniedError(`The topics ${filter} are sealed, and this gateway has no grant. See "sedax seal grant".`)
}
