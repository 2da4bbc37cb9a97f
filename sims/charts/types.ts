import type { Coordinate, Lattice } from '../../overlay/plane.js'

export interface CcdfPoint {
  /** In percent of the mean level-1 load. */
  readonly load: number
  /** The percentage of nodes whose load is greater, as the mean over the runs, and its 95% confidence interval. */
  readonly above: number
  readonly low: number
  readonly high: number
}

export interface CcdfCurve {
  readonly label: string
  readonly points: readonly CcdfPoint[]
}

export interface CcdfChart {
  readonly title: string
  readonly subtitle?: string
  /** Curves with the same label have the same colour in every panel. */
  readonly panels: readonly CcdfPanel[]
  /** The axis of the share of nodes. The default is `log`, which shows the few nodes with the highest loads. */
  readonly shareScale?: 'log' | 'linear'
}

export interface CcdfPanel {
  readonly title: string
  readonly curves: readonly CcdfCurve[]
  /** A load to mark with a vertical rule. */
  readonly floor?: number
  /** The loads to show, for a close-up. By default, every curve is shown to its end. */
  readonly loadRange?: readonly [from: number, to: number]
}

export interface TimeSeriesChart {
  readonly title: string
  readonly subtitle?: string
  readonly timeTitle: string
  /** One above the other, on the same times. Curves with the same label have the same colour in every panel. */
  readonly panels: readonly TimeSeriesPanel[]
}

export interface TimeSeriesPanel {
  readonly title: string
  readonly valueTitle: string
  readonly curves: readonly { readonly label: string; readonly points: readonly TimePoint[] }[]
}

export interface TimePoint {
  readonly time: number
  readonly value: number
}

/** Measures against a setting that was varied. */
export interface SweepChart {
  readonly title: string
  readonly subtitle?: string
  readonly settingTitle: string
  /** With these, the settings are on a logarithmic axis. */
  readonly ticks?: readonly number[]
  /** Curves with the same label have the same colour in every panel. */
  readonly panels: readonly SweepPanel[]
}

export interface SweepPanel {
  readonly title: string
  readonly valueTitle: string
  readonly valueScale?: 'linear' | 'log'
  readonly curves: readonly { readonly label: string; readonly points: readonly SweepPoint[] }[]
}

export interface SweepPoint {
  readonly setting: number
  /** With its 95% confidence interval. */
  readonly value: number
  readonly low: number
  readonly high: number
}

export interface CellMap {
  readonly title: string
  readonly subtitle?: string
  readonly lattice: Lattice
  /** All panels share one colour scale. */
  readonly panels: readonly { readonly title: string; readonly cells: readonly MapCell[] }[]
}

export interface MapCell {
  readonly at: Coordinate
  readonly outline: readonly Coordinate[]
  /** In percent of the mean level-1 load. */
  readonly load: number
}

/** Nodes and edges that have been laid out, in pixels from the top left. */
export interface GraphDrawing {
  readonly title: string
  readonly subtitle?: string
  readonly nodes: readonly DrawnNode[]
  /** Each a line through these points. */
  readonly edges: readonly (readonly Coordinate[])[]
  readonly isDirected: boolean
  /** The groups' colours are given out in this order. */
  readonly groups: readonly string[]
}

export interface DrawnNode extends Coordinate {
  readonly label: string
  readonly group: string
  /** With a width, the label stands in a box. Otherwise it stands beside a dot of this area. */
  readonly width?: number
  readonly area?: number
}
