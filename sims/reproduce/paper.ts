import type { RunOptions } from '../evaluation/options.js'
import type { ComparisonTable } from './tables.js'

export interface Paper {
  readonly citation: string
  /** Reruns the evaluation, and draws its figures in `folder`, which exists. */
  rerun(folder: string, options: RunOptions): Promise<Findings>
}

export interface Findings {
  readonly runs: number
  readonly seed: number
  /** How to read the entries, unless they stand beside published values. */
  readonly legend?: string
  readonly tables: readonly ComparisonTable[]
  readonly files: readonly string[]
}
