import { ccdfOf } from '../../charts/ccdf.js'
import type { CcdfChart, CcdfPanel } from '../../charts/types.js'
import { sampleCaption } from '../../evaluation/charts.js'
import { levels, loadsAt } from '../../evaluation/result.js'
import { unbalanced } from './published.js'
import { nodes, type RunsOf, type Setting } from './settings.js'

export function figureThree(runsOf: RunsOf): CcdfChart {
  // The paper leaves out 1,000 topics a node, whose curve hides behind that of 100.
  const drawn = unbalanced.filter(({ topics }) => topics.perNode <= 100)
  const curves = drawn.map(({ topics }) => ({
    label: `${topics.perNode} ${topics.loads}`,
    points: ccdfOf(loadsAt(1, runsOf({ name: 'none', topics }))),
  }))
  return {
    title: 'Figure 3: level-1 loads without delegation',
    subtitle: `${nodes} nodes, ${sampleOf(runsOf)}`,
    shareScale: 'linear',
    panels: [{ title: 'By topics a node', curves }],
  }
}

export function figureFour(runsOf: RunsOf): CcdfChart {
  const panel = (title: string, setting: Setting): CcdfPanel => ({
    title,
    curves: levels.map((level) => ({ label: `level ${level}`, points: ccdfOf(loadsAt(level, runsOf(setting))) })),
  })
  return {
    title: 'Figure 4: loads without balancing, and with BestGlobalCoord',
    subtitle: `${nodes} nodes, 100 heterogeneous topics a node, ${sampleOf(runsOf)}`,
    shareScale: 'linear',
    panels: [
      panel('(a) No balancing', { name: 'none' }),
      panel('(b) Evening out level 1', { name: 'global', level: 1 }),
      panel('(c) Evening out level 2', { name: 'global', level: 2 }),
      panel('(d) Evening out level 3', { name: 'global', level: 3 }),
    ],
  }
}

function sampleOf(runsOf: RunsOf): string {
  return sampleCaption(runsOf({ name: 'none' }).length)
}
