// SVG path data, from points in pixels.
import type { Point } from './overview.js'

export type Project = (point: Point) => Point

const text = ([x, y]: Point): string => `${Math.round(10 * x) / 10} ${Math.round(10 * y) / 10}`

export function line(points: readonly Point[]): string {
  return points.length === 0 ? '' : `M${points.map(text).join('L')}`
}

export function shape(corners: readonly Point[]): string {
  return corners.length === 0 ? '' : `${line(corners)}Z`
}

/** The stroke's cap gives each its size. */
export function dots(points: readonly Point[]): string {
  return points.map((point) => `M${text(point)}h0.01`).join('')
}

/** Bent, so that it stands out from the straight links. */
export function arc(from: Point, to: Point): string {
  const bend: Point = [(from[0] + to[0]) / 2 + (from[1] - to[1]) / 8, (from[1] + to[1]) / 2 + (to[0] - from[0]) / 8]
  return `M${text(from)}Q${text(bend)} ${text(to)}`
}
