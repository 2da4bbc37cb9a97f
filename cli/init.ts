import { Command } from 'commander'
import type { Box, Position } from '../overlay/plane.js'
import type { Level } from '../src/broker/settings.js'
import {
  addMeshOptions,
  atOption,
  examples,
  type JsonFlag,
  jsonOption,
  levelOption,
  type MeshFlags,
  meshOptions,
  parseBox,
} from './flags.js'
import { printResult, quoted, table } from './output.js'
import { authorityOption } from './signing.js'

interface InitFlags extends JsonFlag, MeshFlags {
  readonly data: string
  readonly at: Position
  readonly area: Box
  readonly name?: string
  readonly level?: Level
  readonly authority?: string
}

export function initCommand(): Command {
  const command = new Command('init')
    .description('create a mesh and its first node')
    .requiredOption('--data <dir>', 'a new or empty folder for the node')
    .addOption(atOption('the node'))
    .requiredOption('--area <south,west,north,east>', 'the box in which every node will stand', parseBox)
    .option('--name <name>', "the node's name (default: node-1)")
    .addOption(levelOption())
    .addOption(authorityOption("a new file for the authority's key, which then never enters the folder"))
  return addMeshOptions(command)
    .addOption(jsonOption())
    .addHelpText('after', examples('sedax init --data ./berlin --name berlin --at 52.52,13.40 --area 47,5.5,55.5,15.5'))
    .action(init)
}

async function init(flags: InitFlags): Promise<void> {
  const { createMesh } = await import('../src/daemon/authority.js')
  const { data, at, area, level, authority } = flags
  const { id, name } = await createMesh({
    data,
    at,
    area,
    level,
    authority,
    name: flags.name,
    mesh: meshOptions(flags),
  })
  const [holder, key] = authority === undefined ? ['Its folder', ''] : [authority, ` --authority ${quoted(authority)}`]
  printResult(flags.json, { id, name, data }, [
    `Created a mesh and its first node, ${name}. ${holder} holds the key that admits nodes and users: keep it safe.`,
    '',
    ...table([
      ['Run the node:', `sedax node --data ${quoted(data)}`],
      ['Invite another:', `sedax invite --data ${quoted(data)}${key} --at LAT,LON`],
    ]),
  ])
}
