import { randomBytes, randomUUID } from 'node:crypto'
import { chmod, mkdir, readdir, readFile, rm, rmdir, stat } from 'node:fs/promises'
import { dirname, join, resolve } from 'node:path'
import { InputError, messageOf, SedaxError } from '../../overlay/errors.js'
import type { Member } from '../../overlay/member.js'
import { keyOf } from '../../overlay/plane.js'
import type { AdmissionRecord } from '../network/admissions.js'
import type { Charter } from '../network/certificates.js'
import type { Credentials } from '../network/credentials.js'
import { claimFile, draftSuffix, replaceFile, syncFolder } from './durable-files.js'
import { codeOf } from './errors.js'
import { fromJson, toJson } from './json-bytes.js'
import type { Endpoint, ListenerChoices, ListenerName } from './listeners.js'
import type { PlacedNode } from './roster.js'

const format = 1

/** Written last when a folder is made: without it, the rest are the remains of an attempt that was cut short. */
const identityFile = 'node.json'
const memoryFile = 'memory.json'
const peersFile = 'peers.json'
const policyFile = 'policy.json'
const admissionsFile = 'admissions.json'
const tokenFile = 'admin.token'
const readonlyTokenFile = 'readonly.token'
const auditFile = 'audit.log'
export const authorityFile = 'authority.key'
const issuedFolder = 'issued'
const storeFolder = 'store'
const entries = [
  identityFile,
  memoryFile,
  peersFile,
  policyFile,
  admissionsFile,
  tokenFile,
  readonlyTokenFile,
  auditFile,
  authorityFile,
  issuedFolder,
  storeFolder,
]

function isOwnFile(name: string): boolean {
  return name !== issuedFolder && name !== storeFolder && (entries.includes(name) || /^issued\/\d+$/.test(name))
}

/** Who the node is. It never changes. */
export interface Identity {
  readonly credentials: Credentials
  /** Tells this folder from another that was made from the same invitation. */
  readonly instance: string
}

interface StoredIdentity {
  readonly format: number
  readonly instance: string
  readonly credentials: Credentials
}

/** Where a listener was, and how this machine's commands reach it. */
export interface Bound extends Endpoint {
  readonly tls?: boolean | undefined
  /** The absolute path of the certificate that it shows. */
  readonly certificate?: string | undefined
}

export interface Tokens {
  readonly admin: string
  /** Undefined once its file has been removed. */
  readonly readonly?: string | undefined
}

/** What brings the node back as it was. */
export interface Memory {
  /** Whether it has taken its place: a founder by running, any other node by gaining a neighbour. */
  readonly joined: boolean
  /** The absolute path of the last configuration file. */
  readonly config?: string | undefined
  /** What flags or options have chosen. */
  readonly chosen: ListenerChoices
  /** Where it last listened. */
  readonly bound: Partial<Record<ListenerName, Bound>>
  /** Where other nodes dial it. */
  readonly addresses: readonly string[]
}

export interface NewNode {
  readonly credentials: Credentials
  readonly memory: Memory
  readonly peers: readonly Member[]
  readonly authorityKey?: Uint8Array
}

/** A node's folder. Anyone may read it, but only whoever holds the store's lock may change it. */
export class Folder {
  readonly path: string
  /** The folders that `prepare` had to create, the outermost first. */
  readonly #created: string[] = []

  constructor(path: string) {
    if (path.trim() === '') throw new InputError("The node's folder needs a path, such as ./node-1.")
    this.path = resolve(path)
  }

  get storePath(): string {
    return join(this.path, storeFolder)
  }

  get auditPath(): string {
    return join(this.path, auditFile)
  }

  /** Undefined when no node lives here. */
  async findIdentity(): Promise<Identity | undefined> {
    const stored = await this.#readJson<Partial<StoredIdentity>>(identityFile)
    if (stored === undefined) return undefined
    if (typeof stored.format === 'number' && stored.format > format) {
      throw new InputError(
        `The folder ${this.path} has format ${stored.format}, and this sedax reads up to ${format}. Upgrade sedax.`,
      )
    }
    const { credentials, instance } = stored
    const keys = [
      credentials?.privateKey,
      credentials?.certificate,
      (credentials?.charter as Partial<Charter> | undefined)?.authority,
    ]
    const isWhole =
      stored.format === format && credentials && instance && keys.every((key) => key instanceof Uint8Array)
    return isWhole ? { instance, credentials } : this.#damaged(identityFile)
  }

  async identity(): Promise<Identity> {
    const identity = await this.findIdentity()
    if (identity) return identity
    throw new InputError(
      `There is no node in ${this.path}. Check the path, or make one with "sedax init" or "sedax node --join".`,
    )
  }

  async memory(): Promise<Memory> {
    const memory = await this.#readJson<Partial<Memory>>(memoryFile)
    return memory?.chosen && memory.bound && memory.addresses ? (memory as Memory) : this.#damaged(memoryFile)
  }

  async peers(): Promise<readonly Member[]> {
    return (await this.#readJson<{ peers?: Member[] }>(peersFile))?.peers ?? this.#damaged(peersFile)
  }

  /** Undefined if the node has no sound copy of the policy, and must get one from the mesh. */
  async decrees(): Promise<Uint8Array[] | undefined> {
    const { decrees } = (await this.#readJson<{ decrees?: unknown }>(policyFile).catch(() => undefined)) ?? {}
    return Array.isArray(decrees) && decrees.every((decree) => decree instanceof Uint8Array) ? decrees : undefined
  }

  async admissions(): Promise<AdmissionRecord> {
    const { vouchers = [], witnessed = [] } = (await this.#readJson<Partial<AdmissionRecord>>(admissionsFile)) ?? {}
    return { vouchers, witnessed }
  }

  async tokens(): Promise<Tokens> {
    const read = async (name: string): Promise<string | undefined> => (await this.#read(name))?.trim() || undefined
    return { admin: (await read(tokenFile)) ?? this.#damaged(tokenFile), readonly: await read(readonlyTokenFile) }
  }

  async authorityKey(): Promise<Uint8Array> {
    const key = await this.#read(authorityFile)
    if (key !== undefined) return Buffer.from(key, 'base64')
    throw new InputError(
      `There is no ${authorityFile} in ${this.path}. Use the founder's folder, or name the key's file with --authority.`,
    )
  }

  /** The keys of the lattice points that have been given out from this folder, a founder's own among them. */
  async issued(): Promise<Set<number>> {
    return new Set((await this.#issuedNames()).map(Number))
  }

  /** The nodes that have those points. An entry that is damaged, or still being written, names none. */
  async invited(): Promise<PlacedNode[]> {
    const nodes: PlacedNode[] = []
    for (const entry of await this.#issuedNames()) {
      const { id, name, at } =
        (await this.#readJson<Partial<PlacedNode>>(join(issuedFolder, entry)).catch(() => undefined)) ?? {}
      if (id && name && at) nodes.push({ id, name, at })
    }
    return nodes
  }

  /** False if the point is taken. Each point is a file, so the file system settles a race between two invitations. */
  async issue({ id, name, at }: PlacedNode): Promise<boolean> {
    try {
      await mkdir(join(this.path, issuedFolder), { recursive: true, mode: 0o700 })
      return await claimFile(join(this.path, issuedFolder, String(keyOf(at))), `${toJson({ id, name, at })}\n`)
    } catch (error) {
      throw this.explain(error)
    }
  }

  async saveMemory(memory: Memory): Promise<void> {
    await this.#write(memoryFile, toJson(memory))
  }

  async savePeers(peers: readonly Member[]): Promise<void> {
    await this.#write(peersFile, toJson({ peers }))
  }

  async saveDecrees(decrees: readonly Uint8Array[]): Promise<void> {
    await this.#write(policyFile, toJson({ decrees }))
  }

  async saveAdmissions(record: AdmissionRecord): Promise<void> {
    await this.#write(admissionsFile, toJson(record))
  }

  /** Makes a private folder for a new node. One that exists must hold nothing of anyone else's. */
  async prepare(): Promise<void> {
    try {
      await this.#make(this.path)
      const isOurs = (name: string): boolean => entries.some((entry) => name === entry || name === entry + draftSuffix)
      const foreign = (await readdir(this.path)).find((name) => !isOurs(name) && name !== 'lost+found')
      if (foreign !== undefined) {
        throw new InputError(`The folder ${this.path} already holds "${foreign}". Give a new or empty folder.`)
      }
      await chmod(this.path, 0o700)
    } catch (error) {
      await this.#removeCreated()
      throw this.explain(error)
    }
  }

  async create({ credentials, memory, peers, authorityKey }: NewNode): Promise<void> {
    if (authorityKey !== undefined) await this.#write(authorityFile, Buffer.from(authorityKey).toString('base64'))
    for (const name of [tokenFile, readonlyTokenFile]) await this.#write(name, randomBytes(32).toString('hex'))
    await this.saveMemory(memory)
    await this.savePeers(peers)
    if (credentials.invited === undefined) await this.saveDecrees([])
    await this.#write(identityFile, toJson({ format, instance: randomUUID(), credentials } satisfies StoredIdentity))
  }

  /** All but the store, by their paths within the folder. */
  async files(): Promise<Map<string, string>> {
    const issued = (await this.#issuedNames()).map((name) => `${issuedFolder}/${name}`)
    const files = new Map<string, string>()
    for (const name of [...entries, ...issued].filter(isOwnFile)) {
      const text = await this.#read(name)
      if (text !== undefined) files.set(name, text)
    }
    return files
  }

  /** In place of `create`, with another folder's `files`. */
  async restore(files: ReadonlyMap<string, string>): Promise<void> {
    const names = [...files.keys()].sort((a, b) => Number(a === identityFile) - Number(b === identityFile))
    const stray = names.find((name) => !isOwnFile(name))
    if (stray !== undefined)
      throw new InputError(`The backup holds ${JSON.stringify(stray)}, which no node has. Use another.`)
    for (const name of names) {
      await mkdir(dirname(join(this.path, name)), { recursive: true, mode: 0o700 })
      await replaceFile(join(this.path, name), files.get(name) ?? '')
    }
  }

  /** Undoes `prepare` and `create`. */
  async discard(): Promise<void> {
    for (const entry of entries) await rm(join(this.path, entry), { recursive: true, force: true })
    await this.#removeCreated()
  }

  /** Turns an error of the file system into one that says what to do. */
  explain(error: unknown): unknown {
    if (error instanceof SedaxError || codeOf(error) === undefined) return error
    return new InputError(
      `The folder ${this.path} cannot be used (${messageOf(error)}). Give a folder that you may write to, on a disk with room.`,
      { cause: error },
    )
  }

  // Node's recursive mkdir never returns where a file system answers ENOENT to a parent that exists, as /proc does.
  async #make(path: string): Promise<void> {
    if (await stat(path).catch(() => undefined)) return
    if (dirname(path) !== path) await this.#make(dirname(path))
    try {
      await mkdir(path)
    } catch (error) {
      if (codeOf(error) === 'EEXIST') return
      throw error
    }
    this.#created.push(path)
    await syncFolder(dirname(path))
  }

  async #issuedNames(): Promise<string[]> {
    return readdir(join(this.path, issuedFolder)).catch((error: unknown) => {
      if (codeOf(error) === 'ENOENT') return []
      throw this.explain(error)
    })
  }

  async #removeCreated(): Promise<void> {
    // One that has gained other content meanwhile stays.
    for (const path of this.#created.splice(0).reverse()) await rmdir(path).catch(() => undefined)
  }

  async #write(name: string, text: string): Promise<void> {
    try {
      await replaceFile(join(this.path, name), `${text}\n`)
    } catch (error) {
      throw this.explain(error)
    }
  }

  async #read(name: string): Promise<string | undefined> {
    try {
      return await readFile(join(this.path, name), 'utf8')
    } catch (error) {
      if (codeOf(error) === 'ENOENT') return undefined
      throw this.explain(error)
    }
  }

  async #readJson<Stored>(name: string): Promise<Stored | undefined> {
    const text = await this.#read(name)
    if (text === undefined) return undefined
    try {
      return (fromJson(text) as Stored | null) ?? this.#damaged(name)
    } catch {
      return this.#damaged(name)
    }
  }

  #damaged(name: string): never {
    throw new InputError(
      `The file ${join(this.path, name)} is missing or damaged. Restore it, or invite a new node in this one's place.`,
    )
  }
}
