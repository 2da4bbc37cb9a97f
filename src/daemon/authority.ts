import { randomBytes, randomInt } from 'node:crypto'
import { rm } from 'node:fs/promises'
import { InputError } from '../../overlay/errors.js'
import { closest } from '../../overlay/member.js'
import { areaOf, type Coordinate, freeCoordinate, keyOf, type Lattice, project } from '../../overlay/plane.js'
import { day } from '../../overlay/runtime.js'
import { Policy } from '../broker/policy/policy.js'
import { memberOf } from '../network/certificates.js'
import { foundMesh, issueCredentials } from '../network/credentials.js'
import { cryptography } from '../network/cryptography.js'
import { encodeInvitation } from '../network/invitation.js'
import { addressesOf } from './advertising.js'
import { Audit } from './audit.js'
import { readAuthorityKey, writeAuthorityKey, writeSecret } from './authority-key.js'
import { defaultConfig } from './config-schema.js'
import { checkListeners } from './config.js'
import { Folder } from './folder.js'
import { listen, planListeners, probe } from './listeners.js'
import { createFolder } from './locked-folder.js'
import type { CreateMeshOptions, InviteOptions, NodeIdentity } from './options.js'
import { nodesKnownTo } from './roster.js'

/** Beside the founder. Any one of them lets the new node in, and more would only lengthen the invitation. */
const peersPerInvitation = 3
const nameLimit = 200
const defaultValidMs = 7 * day
const longestValidMs = 3650 * day
/** In lattice points, each way. */
const scatter = 32

export interface Issued extends NodeIdentity {
  readonly invitation: string
  /** In ISO 8601. */
  readonly expires: string
  /** Whether another node has been given the same name. */
  readonly hasNamesake: boolean
}

/** Creates a mesh: its authority's key, and the folder of its first node. */
export async function createMesh(options: CreateMeshOptions): Promise<NodeIdentity> {
  const { level = 3, name = 'node-1' } = options
  if (![1, 2, 3].includes(level)) throw new InputError(`The resilience level is 1, 2 or 3, but this is ${level}.`)
  checkName(name)
  const folder = new Folder(options.data)
  const area = areaOf(options.area)
  const at = project(area, options.at)
  const { charter, authorityKey } = await foundMesh(area, level)
  const credentials = await issueCredentials(authorityKey, charter, { name, at })

  const store = await createFolder(folder, async () => {
    const plans = planListeners(checkListeners(options), defaultConfig, { chosen: {}, bound: {} })
    const { port } = await listen(plans.mesh, probe)
    const bound = { mesh: { host: plans.mesh.host, port } }
    const addresses = addressesOf(plans.mesh, port)
    const { authority } = options
    await folder.issue(credentials)
    if (authority !== undefined) await writeAuthorityKey(authority, authorityKey, folder)
    try {
      new Audit(folder.auditPath).record('init', { id: credentials.id, name, outcome: 'done' })
      await folder.create({
        credentials,
        ...(authority === undefined && { authorityKey }),
        peers: [],
        memory: { joined: false, chosen: plans.chosen, bound, addresses },
      })
    } catch (error) {
      if (authority !== undefined) await rm(authority, { force: true })
      throw error
    }
  })
  await store.close()
  return { id: credentials.id, name }
}

/** Makes the invitation for one new node. It holds that node's private key, so pass it on as a secret. */
export async function invite(options: InviteOptions): Promise<string> {
  return (await issueInvitation(options)).invitation
}

/** It also goes into the new file `out`, if one is named. */
export async function issueInvitation(options: InviteOptions, out?: string): Promise<Issued> {
  const folder = new Folder(options.data)
  const host = (await folder.identity()).credentials
  const authorityKey = await readAuthorityKey(options.authority, folder)
  const { charter } = host
  const { leaf = false, validMs = defaultValidMs } = options
  if (!(validMs > 0 && validMs <= longestValidMs)) {
    throw new InputError('An invitation must hold for a time above zero, and for ten years at most.')
  }
  if (typeof leaf !== 'boolean') throw new InputError('The option leaf must be true or false.')
  if (options.name !== undefined) checkName(options.name)
  if (out !== undefined) await checkWritable(out)

  // Only the founder's folder has seen most invitations. Any other leaves it to chance to miss what it does not know.
  const isFounder = host.invited === undefined
  const site = project(charter.area, options.at)
  const wanted = isFounder ? site : near(site, charter.area)
  const policy = new Policy(cryptography, charter.authority)
  for (const decree of (await folder.decrees()) ?? []) policy.add(decree)
  const invited = { fromMs: Date.now(), untilMs: Date.now() + Math.ceil(validMs), policyVersion: policy.version }
  for (;;) {
    const [known, issued] = [await nodesKnownTo(folder), await folder.issued()]
    const names = new Set(known.map(({ name }) => name))
    const at = freeCoordinate(charter.area, wanted, new Set([...issued, ...known.map(({ at }) => keyOf(at))]))
    const name =
      options.name ?? (isFounder ? numbered(issued.size + 1, names) : `node-${randomBytes(3).toString('hex')}`)
    const credentials = await issueCredentials(authorityKey, charter, { name, at, invited, ...(leaf && { leaf }) })
    if (!(await folder.issue(credentials))) continue

    const node = { id: credentials.id, name, expires: new Date(invited.untilMs).toISOString() }
    try {
      new Audit(folder.auditPath).record('invite', { ...node, at: [at.x, at.y], leaf, outcome: 'done' })
    } catch (error) {
      throw folder.explain(error)
    }
    const self = memberOf(host, host.certificate, (await folder.memory()).addresses)
    const peers = [self, ...closest(await folder.peers(), at, peersPerInvitation)]
    const invitation = encodeInvitation({ credentials, peers })
    if (out !== undefined) await writeSecret(out, invitation)
    return { ...node, invitation, hasNamesake: names.has(name) }
  }
}

/** A name that is issued stays taken, so a file that cannot be made should show before. */
async function checkWritable(path: string): Promise<void> {
  await writeSecret(path, '')
  await rm(path)
}

function numbered(first: number, taken: ReadonlySet<string>): string {
  let ordinal = first
  while (taken.has(`node-${ordinal}`)) ordinal++
  return `node-${ordinal}`
}

function near({ x, y }: Coordinate, { width, height }: Lattice): Coordinate {
  const around = (value: number, size: number): number =>
    randomInt(Math.max(0, value - scatter), Math.min(size, value + scatter + 1))
  return { x: around(x, width), y: around(y, height) }
}

function checkName(name: string): void {
  if (name.trim() === '' || name.length > nameLimit) {
    throw new InputError(`A node's name has 1 to ${nameLimit} characters. Give another, or leave it out.`)
  }
}
