import { AdminClient } from '../../src/daemon/admin-client.js'
import { type ReadyNode, until } from './processes.js'

/** The topic's primary, as `witness` sees it. */
export async function primaryOf(topic: string, nodes: ReadyNode[], witness: ReadyNode): Promise<ReadyNode> {
  const { primary } = await (await AdminClient.of(witness.data)).locate(topic)
  return nodes.find(({ id }) => id === primary)
}

/** The nodes that are none of the closest three of any of the topics. */
export async function bystanders(topics: string[], nodes: ReadyNode[]): Promise<ReadyNode[]> {
  const admin = await AdminClient.of(nodes[0].data)
  const locations = await Promise.all(topics.map((topic) => admin.locate(topic)))
  const involved = locations.flatMap(({ primary, secondary, tertiary }) => [primary, secondary, tertiary])
  return nodes.filter(({ id }) => !involved.includes(id))
}

/** Waits until `count` nodes form one overlay, and every topic has both its copies. */
export async function untilWhole(count: number, witness: ReadyNode) {
  const admin = await AdminClient.of(witness.data)
  return until(async () => {
    const status = await admin.status()
    const isWhole = status.nodes.length === count && status.nodes.every(({ shortfall }) => shortfall === 0)
    return status.converged && isWhole && status
  })
}
