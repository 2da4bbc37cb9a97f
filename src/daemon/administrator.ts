import type { Link } from '../../balancer/namespace/graph.js'
import { InputError, SedaxError } from '../../overlay/errors.js'
import { kibibyte } from '../../overlay/runtime.js'
import { linking, unlinking } from '../broker/namespace/links.js'
import { Authority, type KnownNode } from '../broker/policy/authority.js'
import { type Change, meshSettings, type Rules, type User } from '../broker/policy/entries.js'
import type { Reach } from '../broker/policy/herald.js'
import { Keyring } from '../broker/policy/keyring.js'
import { Policy } from '../broker/policy/policy.js'
import { planning, type StorePlan } from '../broker/stores/plan.js'
import { publicKeyIn } from '../network/credentials.js'
import { cryptography } from '../network/cryptography.js'
import { AdminClient, type NodeAddress } from './admin-client.js'
import type { Administration } from './administration.js'
import { readAuthorityKey } from './authority-key.js'
import { Folder } from './folder.js'
import type { NodeIdentity } from './options.js'
import { type MeshSettings, type PolicyView, viewOf } from './policy-view.js'
import { findNode, nodesKnownTo, type PlacedNode } from './roster.js'
import { type ImportOptions, type ImportSummary, UserImport } from './user-import.js'
import { checkedRules, checkUserName, hashOf, userIn } from './users.js'

/** Beside `url` or `node`, the folder `data` gives only the key and the names of absent nodes. */
export interface AdministerOptions extends NodeAddress {
  /** A node of this process, which then needs no HTTP listener. */
  readonly node?: Administration | undefined
  /** The file with the authority's key, if that is not in the folder. */
  readonly authority?: string | undefined
}

export interface UserOptions extends Partial<Rules> {
  /** Null makes a user who logs in by certificate alone. */
  readonly password: string | Uint8Array | null
}

export interface Enacted {
  readonly reach: Reach
}

export interface Relinked extends Enacted {
  readonly added: number
  readonly removed: number
}

/** Changes a mesh's policy. Each change is signed in this process, so the authority's key never goes to a node. */
export interface Administrator {
  policy(): Promise<PolicyView>
  /** Replaces a user of that name. */
  addUser(name: string, options: UserOptions): Promise<Enacted & { readonly replaced: boolean }>
  setPassword(name: string, password: UserOptions['password']): Promise<Enacted>
  removeUser(name: string): Promise<Enacted>
  /** Replaces the rules that are added to every client's, or those for clients that are no user. */
  setRules(who: 'everyone' | 'anonymous', rules: Partial<Rules>): Promise<Enacted>
  /** Takes all of Mosquitto's files, or nothing. */
  importUsers(options: ImportOptions): Promise<Enacted & ImportSummary>
  /** For good. A node is named by its id or its name. `rotated` has the seals that get a new key. */
  revoke(node: string): Promise<Enacted & NodeIdentity & { readonly rotated: readonly string[] }>
  /** `sealed` is true if the filter was not sealed before. */
  grant(
    filter: string,
    nodes: readonly string[],
  ): Promise<Enacted & { readonly nodes: readonly NodeIdentity[]; readonly sealed: boolean }>
  withdraw(filter: string, nodes: readonly string[]): Promise<Enacted & { readonly nodes: readonly NodeIdentity[] }>
  rotate(filter: string): Promise<Enacted>
  lift(filter: string): Promise<Enacted>
  /** Takes all of the links, or none. With `replace`, they are the whole namespace afterwards. */
  link(links: readonly Link[], options?: { readonly replace?: boolean | undefined }): Promise<Relinked>
  unlink(links: readonly Link[]): Promise<Relinked>
  /** Replaces the mesh's plan of stores. Null ends it. */
  applyPlan(plan: StorePlan | null): Promise<Enacted>
  /** Null leaves a setting to each node again. */
  changeSettings(settings: { readonly [Name in keyof MeshSettings]?: number | null }): Promise<Enacted>
}

const leastSettings: Required<MeshSettings> = { retentionMs: 1, topicBytes: kibibyte }

export async function administer(options: AdministerOptions): Promise<Administrator> {
  const node = options.node ?? (await AdminClient.at(options))
  const folder = options.data === undefined ? undefined : new Folder(options.data)
  const key = await readAuthorityKey(options.authority, folder)

  /** With the policy as the node has it now. The node is not trusted: only what the key has signed counts. */
  async function convene(): Promise<{ authority: Authority; policy: Policy; asked: string; meshMs: number }> {
    const fetched = await node.decrees()
    const policy = new Policy(cryptography, fetched.authority)
    const authority = new Authority(key, policy, Date.now)
    if (fetched.decrees.some((decree) => policy.add(decree) === 'forged')) {
      throw new SedaxError('The node has sent a policy that the authority has not signed. Ask another, and revoke it.')
    }
    return { authority, policy, asked: fetched.node, meshMs: fetched.meshMs }
  }

  const enact = async (decree: Uint8Array): Promise<Enacted> => ({ reach: await node.enact(decree) })

  async function change(make: (policy: Policy) => Change[]): Promise<Enacted> {
    const { authority, policy } = await convene()
    return enact(authority.decree(make(policy)))
  }

  async function relink(make: (policy: Policy, meshMs: number) => Change[]): Promise<Relinked> {
    const { authority, policy, meshMs } = await convene()
    const changes = make(policy, meshMs)
    const removed = changes.filter(([, , link]) => link === null).length
    return { added: changes.length - removed, removed, ...(await enact(authority.decree(changes))) }
  }

  /** What the folder says comes first, since it does not depend on the word of other nodes. */
  async function knownNodes(): Promise<PlacedNode[]> {
    const running = (await node.status()).nodes.map(({ id, name, at: [x, y] }) => ({ id, name, at: { x, y } }))
    return [...(folder ? await nodesKnownTo(folder) : []), ...running]
  }

  return {
    policy: () => node.policy(),

    async addUser(name, { password, ...rules }) {
      checkUserName(name)
      const user = { ...checkedRules(rules), ...(await passwordEntry(password)) }
      const { authority, policy } = await convene()
      const replaced = policy.get('user', name) !== undefined
      return { replaced, ...(await enact(authority.decree([['user', name, user]]))) }
    },

    async setPassword(name, password) {
      const entry = await passwordEntry(password)
      return change((policy) => [['user', name, { ...userIn(policy, name), ...entry }]])
    },

    removeUser: (name) =>
      change((policy) => {
        userIn(policy, name)
        return [['user', name, null]]
      }),

    setRules: (who, rules) =>
      change(() => {
        if (['everyone', 'anonymous'].includes(who)) return [['rules', who, checkedRules(rules)]]
        throw new InputError(`These rules are for "everyone" or "anonymous". For a user's own, add the user again.`)
      }),

    async importUsers(files) {
      const users = await UserImport.read(files)
      // A wrong key or token should show before the hashing, which can take minutes.
      await convene()
      await users.hash(files.onProgress)
      const { authority, policy } = await convene()
      return { ...users.summary(policy), ...(await enact(authority.decree(users.changes(policy)))) }
    },

    async revoke(idOrName) {
      const { authority, policy, asked } = await convene()
      const { revoked, seals } = viewOf(policy)
      const nodes = [...(await knownNodes()), ...seals.flatMap((seal) => seal.nodes), ...revoked]
      const stranger = publicKeyIn(idOrName) && { id: idOrName, name: idOrName }
      const { id, name } = findNode(idOrName, nodes, (id) => policy.isRevoked(id)) ?? stranger ?? unknown(idOrName)
      if (id === asked) {
        throw new InputError(`${name} cannot be relied on to spread its own revocation. Ask another node.`)
      }
      const decree = authority.revoke({ id, name })
      policy.add(decree)
      const keys = new Map(seals.map((seal) => [seal.filter, seal.keys]))
      const rotated = viewOf(policy).seals.filter((seal) => seal.keys !== keys.get(seal.filter))
      return { id, name, rotated: rotated.map(({ filter }) => filter), ...(await enact(decree)) }
    },

    async grant(filter, names) {
      const { authority, policy } = await convene()
      const known = await knownNodes()
      const nodes = atLeastOne(names).map((idOrName): KnownNode => {
        const found = findNode(idOrName, known, (id) => policy.isRevoked(id)) ?? unknown(idOrName)
        return { ...found, publicKey: publicKeyIn(found.id) ?? unknown(idOrName) }
      })
      const sealed = new Keyring(policy).seals.get(filter)?.isLifted ?? true
      const identities = nodes.map(({ id, name }) => ({ id, name }))
      return { nodes: identities, sealed, ...(await enact(authority.grant(filter, nodes))) }
    },

    async withdraw(filter, names) {
      const { authority, policy } = await convene()
      const grantees = viewOf(policy).seals.find((seal) => seal.filter === filter)?.nodes ?? []
      const nodes = atLeastOne(names).map((idOrName) => {
        const found = findNode(idOrName, grantees, () => false)
        if (found) return found
        throw new InputError(`"${idOrName}" has no grant for ${filter}. See "sedax seal list".`)
      })
      const ids = nodes.map(({ id }) => id)
      return { nodes, ...(await enact(authority.withdraw(filter, ids))) }
    },

    rotate: async (filter) => enact((await convene()).authority.rotate(filter)),
    lift: async (filter) => enact((await convene()).authority.lift(filter)),
    link: (links, { replace } = {}) => relink((policy, meshMs) => linking(policy, links, meshMs, replace)),
    unlink: (links) => relink((policy) => unlinking(policy, links)),
    applyPlan: (plan) => change(({ version }) => planning(plan, Math.max(version + 1, Date.now()))),
    changeSettings: (settings) => change(() => Object.entries(settings).map(([name, value]) => setting(name, value))),
  }
}

async function passwordEntry(password: UserOptions['password']): Promise<Pick<User, 'password'>> {
  if (typeof password === 'string' || password instanceof Uint8Array) return { password: await hashOf(password) }
  if ((password as unknown) === null) return { password: undefined }
  throw new InputError('Give the user a password, or null for one who logs in by certificate alone.')
}

function setting(name: string, value: number | null): Change {
  const known = meshSettings.find((each) => each === name)
  if (!known)
    throw new InputError(`"${name}" is no setting of the whole mesh. Those are ${meshSettings.join(' and ')}.`)
  if (value === null || (Number.isSafeInteger(value) && value >= leastSettings[known])) return ['setting', name, value]
  throw new InputError(`The setting ${name} must be a whole number of at least ${leastSettings[known]}, or null.`)
}

function atLeastOne(names: readonly string[]): readonly string[] {
  if (names.length === 0) throw new InputError('Name at least one node.')
  return names
}

function unknown(idOrName: string): never {
  throw new InputError(
    `No node "${idOrName}" is known here. See "sedax status", or give --data the folder from which it was invited.`,
  )
}
