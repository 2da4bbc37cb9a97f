import { InputError } from '../../overlay/errors.js'
import type { NodeId } from '../../overlay/member.js'
import type { Coordinate } from '../../overlay/plane.js'
import type { Folder } from './folder.js'
import type { NodeIdentity } from './options.js'

export interface PlacedNode extends NodeIdentity {
  readonly at: Coordinate
}

/** The nodes that a folder knows of, whether or not they run: its own, those invited from it, and its peers. */
export async function nodesKnownTo(folder: Folder): Promise<PlacedNode[]> {
  const nodes = [(await folder.identity()).credentials, ...(await folder.invited()), ...(await folder.peers())]
  return nodes.map(({ id, name, at }) => ({ id, name, at }))
}

/**
 * The node with this id or name. Of several entries for one id the first counts, and a revoked node leaves its name to its
 * successor.
 */
export function findNode<Node extends NodeIdentity>(
  idOrName: string,
  nodes: readonly Node[],
  isRevoked: (id: NodeId) => boolean,
): Node | undefined {
  const distinct = [...new Map(nodes.toReversed().map((node) => [node.id, node])).values()]
  const byId = distinct.find(({ id }) => id === idOrName)
  if (byId !== undefined) return byId
  const named = distinct.filter(({ name }) => name === idOrName)
  const members = named.filter(({ id }) => !isRevoked(id))
  if (members.length <= 1) return members[0] ?? named[0]
  throw new InputError(
    `${members.length} nodes have the name "${idOrName}". Give one's id: ${members.map(({ id }) => id).join(', ')}.`,
  )
}
