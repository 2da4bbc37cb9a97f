import { second } from '../../../overlay/runtime.js'
import { get, type Route } from '../admin-routes.js'
import { sharedFor } from '../waiting.js'
import { overviewOf, type Scene } from './overview.js'
import type { Overview } from './page/overview.js'
import { shown } from './survey.js'

/** A look asks every node, so a large mesh is looked at less often, however many pages are open. */
const freshMs = (nodes: number): number => Math.max(second / 2, 5 * nodes)

export function overviewRoute(look: () => Promise<Scene>): Record<string, Route> {
  const shared = sharedFor(
    ({ nodes }) => freshMs(nodes.length),
    () => look().then(overviewOf),
  )
  return {
    '/dashboard/overview': get('What the dashboard shows', async (node): Promise<Overview> => {
      const clients = node.clients()
      return {
        ...(await shared()),
        isAdmin: node.isAdmin,
        clients: { first: clients.slice(0, shown.clients), count: clients.length },
      }
    }),
  }
}
