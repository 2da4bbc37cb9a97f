import { randomBytes } from 'node:crypto'
import { devNull } from 'node:os'
import { z } from 'zod'
import { InputError } from '../../overlay/errors.js'
import type { Log } from '../../overlay/runtime.js'
import { AdminClient } from '../../src/daemon/admin-client.js'
import { post } from '../../src/daemon/admin-routes.js'
import { type AdminServer, listenAdmin } from '../../src/daemon/admin-server.js'
import { Audit } from '../../src/daemon/audit.js'
import { overviewRoute } from '../../src/daemon/dashboard/route.js'
import { listen, loopback, urlOf } from '../../src/daemon/listeners.js'
import type { Playground } from './playground.js'

const acts = z.union([
  z.strictObject({ act: z.enum(['kill', 'start', 'drain', 'undrain']), node: z.string() }),
  z.strictObject({ act: z.enum(['cut', 'heal']) }),
  z.strictObject({ act: z.literal('strategy'), strategy: z.string() }),
])

/** Serves the daemon's own page and API on loopback, with the simulated mesh behind them. */
export async function servePlayground(
  playground: Playground,
  port: number,
  log: Log,
): Promise<AdminServer & { link: string }> {
  const admin = randomBytes(16).toString('hex')
  const lacking = (): never => {
    throw new InputError('A simulated mesh has none. Ask a real node.')
  }
  const pageRoutes = {
    ...overviewRoute(() => playground.look()),
    '/dashboard/act': post('Disturbs the mesh', acts, '{"act":"cut"}', (_, act) =>
      playground.perform(act).then(() => ({})),
    ),
  }
  const server = await listen({ name: 'http', host: loopback, port, givesWay: false }, (at) =>
    listenAdmin({
      ...at,
      pageRoutes,
      log,
      tokens: { admin },
      audit: new Audit(devNull, log),
      node: () => playground.administrationAt(playground.observer),
      gateway: { subscribe: (...request) => playground.observer.broker.subscribe(...request) },
      local: { metrics: lacking, snapshot: lacking, clients: () => [] },
      health: () => ({ isReady: true, isDiskFailing: false }),
    }),
  )
  return {
    ...server,
    link: new AdminClient(urlOf('http', { host: loopback, port: server.port }), admin).dashboardLink(),
  }
}
