import type { LocalNode } from '../../cli/local-mesh.js'
import { messageOf, SedaxError } from '../../overlay/errors.js'
import { second } from '../../overlay/runtime.js'
import { AdminClient } from '../../src/daemon/admin-client.js'
import { Folder } from '../../src/daemon/folder.js'
import { judge, timed } from '../report.js'
import type { Daemons } from './daemons.js'

const pauseSeconds = 3

/** What an operator asks of a node. Each rejects unless it has a whole answer within 30 s. */
export const questions = {
  async status({ data }: LocalNode): Promise<void> {
    const { nodes } = await (await AdminClient.of(data)).status()
    if (nodes.length < 3) throw new SedaxError(`The status lists only ${nodes.length} of 3 nodes.`)
  },
  async topics({ data }: LocalNode): Promise<void> {
    await (await AdminClient.of(data)).topics()
  },
  async dashboard({ data, http }: LocalNode): Promise<void> {
    const headers = { authorization: `Bearer ${(await new Folder(data).tokens()).admin}` }
    const response = await fetch(new URL('/dashboard/overview', http), {
      headers,
      signal: AbortSignal.timeout(30 * second),
    })
    const text = await response.text()
    if (!response.ok) throw new SedaxError(`The overview has status ${response.status}. ${text}`)
  },
}

/** Puts each question to the nodes in turn for as long as `action` takes, and prints how they answered. */
export async function whileAsking<Result>(daemons: Daemons, action: () => Promise<Result>): Promise<Result> {
  let isOver = false
  const asking = Object.entries(questions).map(async ([name, ask]) => {
    const failures: string[] = []
    let [asked, slowest] = [0, 0]
    do {
      const node = daemons.nodes[asked++ % daemons.nodes.length]
      if (node)
        slowest = Math.max(
          slowest,
          await timed(() => ask(node).catch((error: unknown) => failures.push(messageOf(error)))),
        )
    } while (!(await daemons.until(() => isOver, pauseSeconds).catch(() => true)))
    return { name, asked, slowest, failures }
  })
  try {
    return await action()
  } finally {
    isOver = true
    for (const { name, asked, slowest, failures } of await Promise.all(asking)) {
      judge(
        `Failures of ${name}, asked ${asked} times and at the slowest in ${slowest.toFixed(2)} s`,
        failures.length,
        0,
      )
      if (failures[0] !== undefined) console.log(`    ${failures[0]}`)
    }
  }
}
