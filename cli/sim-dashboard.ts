import { Command, Option } from 'commander'
import { type StrategyName, strategyNames } from '../balancer/strategies.js'
import { areaOf, boxAround, latticeSide, project } from '../overlay/plane.js'
import type { PlaygroundOptions } from '../sims/dashboard/playground.js'
import type { Level } from '../src/broker/settings.js'
import { daemonLog } from './daemon-log.js'
import { examples, type JsonFlag, jsonOption, levelOption, parsePort, wholeNumber } from './flags.js'
import { printResult } from './output.js'
import { whileWorking } from './progress.js'
import { addSiteOptions, loadSites, type SiteFlags } from './site-options.js'
import { untilStopped } from './stop-signal.js'

interface Flags extends JsonFlag, SiteFlags {
  readonly nodes: number
  readonly sites?: string
  readonly limit: number
  readonly strategy: StrategyName
  readonly level?: Level
  readonly seed: number
  readonly httpPort: number
}

const mostNodes = 2000

export function simDashboardCommand(): Command {
  const command = new Command('dashboard')
    .description('play with a simulated mesh in the dashboard: kill nodes, cut it in two, change the strategy')
    .addOption(
      new Option('--nodes <count>', 'how many nodes to scatter')
        .argParser(wholeNumber(1, mostNodes))
        .default(30)
        .conflicts('sites'),
    )
    .option('--sites <file>', 'or one node for each site in a CSV, GeoJSON or GraphML file')
    .option('--limit <count>', 'take only the first sites', wholeNumber(1, mostNodes), mostNodes)
    .addOption(new Option('--strategy <name>', 'the strategy to begin with').choices(strategyNames).default('none'))
    .addOption(levelOption())
    .option('--seed <number>', 'the seed of the positions and the traffic', wholeNumber(0), 1)
    .option('--http-port <port>', 'the port of the page on loopback, or 0 for a free one', parsePort, 0)
  return addSiteOptions(command)
    .addOption(jsonOption())
    .addHelpText('after', examples('sedax sim dashboard --nodes 100', 'sedax sim dashboard --sites substations.csv'))
    .action((flags: Flags) => untilStopped((signal) => play(flags, signal)))
}

async function play(flags: Flags, signal: AbortSignal): Promise<void> {
  const { strategy, level, seed } = flags
  const layout = await layoutOf(flags)
  const { Playground } = await import('../sims/dashboard/playground.js')
  const { servePlayground } = await import('../sims/dashboard/server.js')
  const playground = await whileWorking('Growing the mesh', () =>
    Playground.start({ ...layout, strategy, level, seed }),
  )
  const server = await servePlayground(playground, flags.httpPort, await daemonLog('info'))
  printResult(flags.json, { dashboard: server.link }, [
    'The simulated mesh is running. Ctrl-C stops it. Its live map:',
    `  ${server.link}`,
  ])
  await playground.run(signal).finally(() => server.close())
}

async function layoutOf(flags: Flags): Promise<Pick<PlaygroundOptions, 'nodes' | 'lattice' | 'names'>> {
  if (flags.sites === undefined)
    return { nodes: flags.nodes, lattice: { width: latticeSide, height: (3 / 4) * latticeSide } }
  const sites = await loadSites(flags.sites, flags)
  const lattice = areaOf(boxAround(sites))
  return { lattice, nodes: sites.map((site) => project(lattice, site)), names: sites.map(({ name }) => name) }
}
