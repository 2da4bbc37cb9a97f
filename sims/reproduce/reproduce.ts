import { join } from 'node:path'
import { InputError } from '../../overlay/errors.js'
import { writeText } from '../evaluation/files.js'
import type { RunOptions } from '../evaluation/options.js'
import type { Findings, Paper } from './paper.js'
import { legend as usualLegend, markdownOf } from './tables.js'

export interface Reproduction extends Findings {
  readonly paper: string
  readonly citation: string
}

const papers = new Map<string, () => Promise<{ paper: Paper }>>([
  ['sedax', () => import('./sedax/rerun.js')],
  ['tps-ccn', () => import('./tps-ccn/rerun.js')],
  ['storage', () => import('./storage/rerun.js')],
  ['poise', () => import('./poise/rerun.js')],
  ['saps', () => import('./saps/rerun.js')],
])

export const paperNames = [...papers.keys()]

/** Reruns a paper's evaluation, and writes its figures, `tables.md` and `tables.json` to `folder`. */
export async function reproduce(name: string, folder: string, options: RunOptions = {}): Promise<Reproduction> {
  const load = papers.get(name)
  if (!load) throw new InputError(`There is no paper "${name}" to reproduce. Choose from: ${paperNames.join(', ')}.`)
  const { ensureFolder } = await import('../charts/files.js')
  await ensureFolder(folder)
  const { paper } = await load()
  const { files, ...findings } = await paper.rerun(folder, options)
  const report = { paper: name, citation: paper.citation, ...findings }
  const [markdown, json] = [join(folder, 'tables.md'), join(folder, 'tables.json')]
  const sections = [`# ${paper.citation}`, preambleOf(findings), ...findings.tables.map(markdownOf)]
  await writeText(markdown, `${sections.join('\n\n')}\n`)
  await writeText(json, `${JSON.stringify(report, null, 2)}\n`)
  return { ...report, files: [...files, markdown, json] }
}

export function preambleOf({ runs, seed, legend = usualLegend }: Pick<Findings, 'runs' | 'seed' | 'legend'>): string {
  return `${runs === 1 ? 'One run' : `${runs} runs`} of each experiment, from seed ${seed}. ${legend}`
}
