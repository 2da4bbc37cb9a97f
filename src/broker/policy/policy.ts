import { entry } from '../../../overlay/collections.js'
import type { NodeId } from '../../../overlay/member.js'
import type { Cancel } from '../../../overlay/runtime.js'
import type { Cryptography } from './cryptography.js'
import { type Decree, idOfDecree, openDecree } from './decree.js'
import type { Entries, Kind } from './entries.js'

interface Kept {
  readonly decree: Decree
  /** How many entries it still has the last word on. At 0 it is dropped. */
  inForce: number
}

interface Entry {
  readonly value: unknown
  readonly source: Kept
}

/**
 * The settings of the whole mesh, as far as this node has heard. They are a set of decrees, and for each entry the latest
 * decree counts. Two sets merge by union, so acts on different islands all take effect, in whatever order they arrive.
 */
export class Policy {
  /** Rises with every change. */
  revision = 0
  /** The highest of any decree. */
  version = 0
  bytes = 0
  readonly #decrees = new Map<string, Kept>()
  readonly #entries = new Map<string, Map<string, Entry>>()
  readonly #listeners = new Set<(decree: Decree) => void>()
  #digest = 0n

  /** `authority` is the public key that signs decrees. */
  constructor(
    readonly cryptography: Cryptography,
    readonly authority: Uint8Array,
  ) {}

  /** Equal on two nodes that have the same decrees. */
  get digest(): string {
    return this.#digest.toString(16)
  }

  get decrees(): Decree[] {
    return Array.from(this.#decrees.values(), ({ decree }) => decree)
  }

  /** It stays so when the last user is removed, so that a mesh never opens up by accident. */
  get hasHadUsers(): boolean {
    return this.#entries.has('user')
  }

  has(decreeId: string): boolean {
    return this.#decrees.has(decreeId)
  }

  get<Each extends Kind>(kind: Each, name: string): Entries[Each] | undefined {
    return (this.#entries.get(kind)?.get(name)?.value ?? undefined) as Entries[Each] | undefined
  }

  /** The latest last, in the same order on every node. */
  all<Each extends Kind>(kind: Each): [name: string, value: Entries[Each]][] {
    return [...(this.#entries.get(kind) ?? [])]
      .filter(([, { value }]) => value !== null)
      .sort(([aName, a], [bName, b]) => compare(a.source.decree, b.source.decree) || (aName < bName ? -1 : 1))
      .map(([name, { value }]) => [name, value as Entries[Each]])
  }

  isRevoked(id: NodeId): boolean {
    return this.get('revoked', id) !== undefined
  }

  /** `stale` is one that is known already, or that later ones have overruled. */
  add(bytes: Uint8Array): 'new' | 'stale' | 'forged' {
    if (this.has(idOfDecree(bytes))) return 'stale'
    const decree = openDecree(this.cryptography, this.authority, bytes)
    if (decree === undefined) return 'forged'
    const source = { decree, inForce: 0 }
    for (const [kind, name, value] of decree.changes) {
      const entries = entry(this.#entries, kind, () => new Map<string, Entry>())
      const earlier = entries.get(name)?.source
      if (earlier !== undefined && compare(earlier.decree, decree) > 0) continue
      entries.set(name, { value, source })
      source.inForce++
      if (earlier !== undefined && --earlier.inForce === 0) this.#count(earlier, -1)
    }
    if (source.inForce === 0) return 'stale'
    this.#count(source, 1)
    this.version = Math.max(this.version, decree.version)
    this.revision++
    for (const listener of this.#listeners) listener(decree)
    return 'new'
  }

  /** The listener is called inside `add`, for each decree. One with much to do should put that off. */
  onChange(listener: (decree: Decree) => void): Cancel {
    this.#listeners.add(listener)
    return () => this.#listeners.delete(listener)
  }

  #count(kept: Kept, change: 1 | -1): void {
    const { id, bytes } = kept.decree
    if (change > 0) this.#decrees.set(id, kept)
    else this.#decrees.delete(id)
    this.#digest ^= BigInt(`0x${id}`)
    this.bytes += change * bytes.length
  }
}

/** Returns what `make` made, and has it made anew once the policy has changed. */
export function derivedFrom<Value>(policy: Policy, make: () => Value): () => Value {
  let made: { readonly revision: number; readonly value: Value } | undefined
  return () => {
    if (made?.revision !== policy.revision) made = { revision: policy.revision, value: make() }
    return made.value
  }
}

function compare(a: Decree, b: Decree): number {
  return a.version - b.version || Number(a.id > b.id) - Number(a.id < b.id)
}
