import { Command } from 'commander'
import type { MeshLoad } from '../sims/evaluation/running-mesh.js'
import { counted } from '../src/daemon/amounts.js'
import { addAdminOptions, adminClient, type AdminFlags } from './admin-options.js'
import { examples, type JsonFlag, jsonOption } from './flags.js'
import { note, printResult, table } from './output.js'

export function loadCommand(): Command {
  return addAdminOptions(
    new Command('load')
      .description("draw the distribution of the running mesh's loads")
      .requiredOption('--out <dir>', 'the folder for ccdf.csv, ccdf.svg and ccdf.png'),
  )
    .addOption(jsonOption())
    .addHelpText('after', examples('sedax load --out ./charts --data ./mesh/node-1'))
    .action(async (flags: AdminFlags & JsonFlag & { out: string }) => {
      const { nodes, complete } = await (await adminClient(flags)).status()
      if (!complete) note('Some nodes did not answer in time, and are left out.')
      const { drawRunningMesh } = await import('../sims/evaluation/running-mesh.js')
      const load = await drawRunningMesh(flags.out, nodes)
      printResult(flags.json, load, describe(load))
    })
}

function describe({ nodes, l1, l2, l3, files }: MeshLoad): string[] {
  const rows = [l1, l2, l3].map(({ mean, q1, q99, max }, index) => [
    index + 1,
    ...[mean, q1, q99, max].map((percent) => `${percent.toFixed(1)}%`),
  ])
  return [
    `The loads of ${counted(nodes, 'node')} per unit of capacity, in percent of the mean level-1 load:`,
    '',
    ...table([['LEVEL', 'MEAN', 'Q1', 'Q99', 'MAX'], ...rows]),
    '',
    `Wrote ${files.join(', ')}.`,
  ]
}
