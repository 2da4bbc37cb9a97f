import { mkdir } from 'node:fs/promises'
import { join } from 'node:path'
import { InputError } from '../../overlay/errors.js'
import { closest } from '../../overlay/member.js'
import { areaOf, type Coordinate, freeCoordinate, keyOf, type Lattice, project } from '../../overlay/plane.js'
import { day } from '../../overlay/runtime.js'
import { memberOf } from '../network/certificates.js'
import { foundMesh, issueCredentials } from '../network/credentials.js'
import { encodeInvitation } from '../network/invitation.js'
import { addressesOf } from './advertising.js'
import { checkListeners, defaultConfig } from './config.js'
import { claimFile } from './durable-files.js'
import { Folder } from './folder.js'
import { listen, planListeners, probe } from './listeners.js'
import { createFolder } from './locked-folder.js'
import type { CreateMeshOptions, InviteOptions, NodeIdentity } from './options.js'

/** Beside the founder. Any one of them lets the new node in, and more would only lengthen the invitation. */
const peersPerInvitation = 3
const nameLimit = 200
const defaultValidMs = 7 * day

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
    await claimCoordinate(folder, area, at)
    await folder.create({
      credentials,
      authorityKey,
      peers: [],
      memory: { joined: false, chosen: plans.chosen, bound, addresses },
    })
  })
  await store.close()
  return { id: credentials.id, name }
}

/** Makes the invitation for one new node. It holds that node's private key, so pass it on as a secret. */
export async function invite(options: InviteOptions): Promise<string> {
  const folder = new Folder(options.data)
  const founder = (await folder.identity()).credentials
  const authorityKey = await folder.authorityKey()
  const { charter } = founder
  const { leaf = false, validMs = defaultValidMs } = options
  if (!Number.isFinite(validMs) || validMs <= 0) throw new InputError('An invitation must hold for a time above zero.')
  if (typeof leaf !== 'boolean') throw new InputError('The option leaf must be true or false.')
  if (options.name !== undefined) checkName(options.name)

  const { at, ordinal } = await claimCoordinate(folder, charter.area, project(charter.area, options.at))
  const name = options.name ?? `node-${ordinal}`
  const invited = { fromMs: Date.now(), untilMs: Date.now() + validMs }
  const credentials = await issueCredentials(authorityKey, charter, { name, at, invited, ...(leaf && { leaf }) })
  const self = memberOf(founder, founder.certificate, (await folder.memory()).addresses)
  return encodeInvitation({ credentials, peers: [self, ...closest(await folder.peers(), at, peersPerInvitation)] })
}

/** Each issued point is an empty file, so the file system settles a race between two invitations without a lock. */
async function claimCoordinate(
  folder: Folder,
  lattice: Lattice,
  wanted: Coordinate,
): Promise<{ at: Coordinate; ordinal: number }> {
  try {
    await mkdir(folder.issuedPath, { recursive: true, mode: 0o700 })
    for (;;) {
      const taken = await folder.issued()
      const at = freeCoordinate(lattice, wanted, taken)
      if (await claimFile(join(folder.issuedPath, String(keyOf(at))), '')) return { at, ordinal: taken.size + 1 }
    }
  } catch (error) {
    throw folder.explain(error)
  }
}

function checkName(name: string): void {
  if (name.trim() === '' || name.length > nameLimit) {
    throw new InputError(`A node's name has 1 to ${nameLimit} characters. Give another, or leave it out.`)
  }
}
