import { Command, Option } from 'commander'
import { InputError } from '../overlay/errors.js'
import { boxAround } from '../overlay/plane.js'
import type { Level } from '../src/broker/settings.js'
import { counted } from '../src/daemon/amounts.js'
import { examples, type JsonFlag, jsonOption, levelOption, parsePort, wholeNumber } from './flags.js'
import type { LocalNode } from './local-mesh.js'
import { type Placement, scatter } from './mesh-layout.js'
import { note, printResult, quoted, table } from './output.js'
import { addSiteOptions, loadSites, type SiteFlags } from './site-options.js'
import { untilStopped, whenStopped } from './stop-signal.js'

interface ClusterFlags extends JsonFlag, SiteFlags {
  readonly nodes?: number
  readonly sites?: string
  readonly limit?: number
  readonly data?: string
  readonly port?: number
  readonly config?: string
  readonly level?: Level
}

export function clusterCommand(): Command {
  const command = new Command('cluster')
    .description('run a mesh on this machine, one process a node, until it is signalled')
    .addOption(
      new Option('--nodes <count>', 'how many nodes to scatter').argParser(wholeNumber(1, 10_000)).conflicts('sites'),
    )
    .option('--sites <file>', 'or one node for each site in a CSV, GeoJSON or GraphML file')
    .option('--limit <count>', 'take only the first sites', wholeNumber(1))
    .option('--data <dir>', 'keep the mesh here, and bring it back from here (default: a temporary folder)')
    .option('--port <port>', 'the first MQTT port, or 0 for free ports (default: 1883)', parsePort)
    .option('--config <file>', 'a TOML file of settings for every node')
    .addOption(levelOption())
  return addSiteOptions(command)
    .addOption(jsonOption())
    .addHelpText(
      'after',
      examples('sedax cluster --nodes 5', 'sedax cluster --sites substations.csv --limit 12 --data ./mesh'),
    )
    .action((flags: ClusterFlags) => untilStopped((signal) => runCluster(flags, signal)))
}

async function runCluster(flags: ClusterFlags, signal: AbortSignal): Promise<void> {
  const { data, port, config, level } = flags
  const placement = await placementOf(flags)
  const { withLocalMesh } = await import('./local-mesh.js')
  await withLocalMesh({ placement, level, data, port, config, signal }, async ({ nodes, admin }) => {
    const listed = nodes.map(({ id, name, pid, data, mqtt, ws, http }) => ({ id, name, pid, data, mqtt, ws, http }))
    const dashboard = admin.dashboardLink()
    printResult(flags.json, { nodes: listed, dashboard }, describe(nodes, dashboard))
    for (const node of nodes) void reportEnd(node, signal)
    await whenStopped(signal)
  })
}

async function placementOf(flags: ClusterFlags): Promise<Placement | undefined> {
  if (flags.sites !== undefined) {
    const sites = await loadSites(flags.sites, flags)
    return {
      area: boxAround(sites),
      sites: sites.map(({ name, latitude, longitude }) => ({ name, latitude, longitude })),
    }
  }
  if (flags.limit !== undefined) throw new InputError('--limit goes with --sites. For a number of nodes, give --nodes.')
  return flags.nodes === undefined ? undefined : scatter(flags.nodes)
}

function describe(nodes: readonly LocalNode[], dashboard: string): string[] {
  const [first, last] = [nodes[0], nodes.at(-1)]
  if (!first || !last) return []
  return [
    ...table([
      ['NAME', 'PID', 'MQTT', 'WEBSOCKET', 'HTTP', 'FOLDER'],
      ...nodes.map((node) => [node.name, node.pid, node.mqtt, node.ws ?? '', node.http, node.data]),
    ]),
    '',
    `The mesh of ${counted(nodes.length, 'node')} has converged. Ctrl-C stops it. Its live map:`,
    `  ${dashboard}`,
    '',
    'In another terminal, try:',
    `  sedax pub feeder/7/breaker open --url ${first.mqtt}`,
    `  sedax sub 'feeder/#' --from start --url ${last.mqtt}`,
    `  sedax status --data ${quoted(first.data)}`,
  ]
}

async function reportEnd({ name, pid, data, process }: LocalNode, signal: AbortSignal): Promise<void> {
  const ending = await process.ended
  if (signal.aborted) return
  note(`${name} (pid ${pid}) ${ending}, and is not restarted. To bring it back: sedax node --data ${quoted(data)}`)
}
