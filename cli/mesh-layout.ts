import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { InputError } from '../overlay/errors.js'
import type { Box, Position } from '../overlay/plane.js'
import type { Level } from '../src/broker/settings.js'
import { counted } from '../src/daemon/amounts.js'
import { replaceFile } from '../src/daemon/durable-files.js'
import { codeOf } from '../src/daemon/errors.js'
import { Folder } from '../src/daemon/folder.js'

export interface NamedSite extends Position {
  readonly name: string
}

/** Where the nodes of a local mesh stand. The founder comes first. */
export interface Placement {
  readonly area: Box
  readonly sites: readonly NamedSite[]
}

export interface Layout extends Placement {
  readonly level: Level
}

/** What the user asks for. Whatever is left out comes from the mesh that the folder already holds. */
export interface LayoutRequest {
  readonly placement?: Placement | undefined
  readonly level?: Level | undefined
}

const layoutFile = 'cluster.json'
const germany: Box = { south: 47, west: 5.5, north: 55.5, east: 15.5 }

/** Spreads nodes evenly but not in rows, and alike on every run, by the Halton sequence. */
export function scatter(count: number): Placement {
  const between = (low: number, high: number, share: number): number => Number((low + share * (high - low)).toFixed(5))
  const sites = Array.from({ length: count }, (_, index) => ({
    name: `node-${index + 1}`,
    latitude: between(germany.south, germany.north, mirroredDigits(index + 1, 2)),
    longitude: between(germany.west, germany.east, mirroredDigits(index + 1, 3)),
  }))
  return { area: germany, sites }
}

/** The layout to run in `root`. A request that contradicts the mesh there is refused. */
export async function chooseLayout(root: string, { placement, level }: LayoutRequest): Promise<Layout> {
  const stored = await readLayout(root)
  if (!stored) {
    if (placement) return { ...placement, level: level ?? 3 }
    throw new InputError('Say which nodes to run, with --nodes N or --sites FILE.')
  }
  const sameSites = !placement || isDeepStrictEqual(JSON.parse(JSON.stringify(placement.sites)), stored.sites)
  if (sameSites && (level ?? stored.level) === stored.level) return stored
  throw new InputError(
    `The folder ${root} holds another mesh, of ${counted(stored.sites.length, 'node')} at level ${stored.level}. ` +
      'Give --data alone to bring that one back, or give a new folder.',
  )
}

export async function saveLayout(root: string, layout: Layout): Promise<void> {
  await replaceFile(join(root, layoutFile), `${JSON.stringify(layout, null, 2)}\n`)
}

async function readLayout(root: string): Promise<Layout | undefined> {
  const path = join(root, layoutFile)
  try {
    return JSON.parse(await readFile(path, 'utf8')) as Layout
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined
    if (error instanceof SyntaxError)
      throw new InputError(`The file ${path} is damaged. Restore it, or give a new folder.`)
    throw new Folder(root).explain(error)
  }
}

/** The digits of `index` in `base`, mirrored about the point: 6, or 110 in binary, gives 0.011. */
function mirroredDigits(index: number, base: number): number {
  return index === 0 ? 0 : ((index % base) + mirroredDigits(Math.floor(index / base), base)) / base
}
