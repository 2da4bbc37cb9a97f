import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { SedaxError } from '../../overlay/errors.js'
import { minute } from '../../overlay/runtime.js'
import { loopback } from '../../src/daemon/listeners.js'
import { finishesWithin, unlessAborted } from '../../src/daemon/waiting.js'
import { checkInstalled, freePort, startNats, withProcesses } from '../peers/brokers.js'
import { memoryOf } from '../report.js'
import { Cluster, type Server } from './cluster.js'
import type { Run } from './run.js'

class Nats extends Cluster {
  protected readonly version = 4

  constructor(
    run: Run,
    readonly servers: readonly Server[],
  ) {
    super(run)
  }
}

/** Three NATS servers that serve MQTT on JetStream, with default settings. */
export function withNats(run: Run, use: (cluster: Cluster) => Promise<void>): Promise<void> {
  checkInstalled(['nats-server'])
  return withProcesses(async (start, folder) => {
    const ports = await Promise.all(Array.from({ length: 3 }, freePort))
    const fileOf = (index: number): string => join(folder, `${index}.conf`)
    for (const [index, port] of ports.entries())
      await writeFile(fileOf(index), `mqtt { listen: "${loopback}:${port}" }\n`)
    const { servers } = await startNats(start, folder, (index) => ['-c', fileOf(index)])
    const nats = new Nats(
      run,
      servers.map(({ pid = NaN }, index) => ({ pid, address: { host: loopback, port: ports[index] } })),
    )
    try {
      // A server takes MQTT clients only once JetStream has elected its leaders.
      for (const index of ports.keys()) {
        if (!(await finishesWithin(nats.insist(index, {}), minute))) throw new SedaxError('NATS takes no MQTT client.')
      }
      await unlessAborted(use(nats), nats.signal)
      console.log(`Peak resident memory: ${nats.servers.map((server) => `${memoryOf(server, 'VmHWM')} MB`).join(', ')}`)
    } finally {
      nats.close()
    }
  })
}
