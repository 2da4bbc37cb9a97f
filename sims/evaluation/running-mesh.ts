import { SedaxError } from '../../overlay/errors.js'
import type { NodeStatus } from '../../src/broker/inspection.js'
import { type ByLevel, relativeLoads } from '../../src/daemon/relative-loads.js'
import { ccdfOf } from '../charts/ccdf.js'
import { levels } from './result.js'
import { type LoadStatistics, statisticsOf } from './statistics.js'

export interface MeshLoad extends ByLevel<LoadStatistics> {
  readonly nodes: number
  readonly files: readonly string[]
}

/** Writes `ccdf.csv`, `ccdf.svg` and `ccdf.png`. Nodes without a cell are left out, since they are meant to carry nothing. */
export async function drawRunningMesh(folder: string, all: readonly NodeStatus[]): Promise<MeshLoad> {
  const nodes = all.filter(({ hasCell }) => hasCell)
  const loads = relativeLoads(nodes)
  if (!loads) throw new SedaxError('The mesh carries no load, so there is nothing to draw. Publish something first.')
  const { writeCcdf } = await import('../charts/files.js')
  const curves = levels.map((level) => ({ label: `level ${level}`, points: ccdfOf([loads[`l${level}`]]) }))
  const files = await writeCcdf(folder, 'ccdf', {
    title: 'Distribution of node loads',
    subtitle: `${nodes.length.toLocaleString('en')} running ${nodes.length === 1 ? 'node' : 'nodes'}, per unit of capacity`,
    panels: [{ title: 'The running mesh', curves }],
  })
  const [l1, l2, l3] = [statisticsOf([loads.l1]), statisticsOf([loads.l2]), statisticsOf([loads.l3])]
  return { nodes: nodes.length, l1, l2, l3, files }
}
