export type Link = readonly [parent: string, child: string]

/**
 * The names of a graph in columns, each to the right of its parents and about level with them. The names of a cycle,
 * which islands can close, come last.
 */
export function layersOf(links: readonly Link[]): string[][] {
  const parents = new Map(links.flat().map((name) => [name, [] as string[]]))
  for (const [parent, child] of links) parents.get(child)?.push(parent)
  const heights = new Map<string, number>()
  const layers: string[][] = []
  while (heights.size < parents.size) {
    const left = [...parents].filter(([name]) => !heights.has(name))
    const ready = left.filter(([, above]) => above.every((parent) => heights.has(parent)))
    const wanted = (above: string[]): number =>
      above.reduce((sum, parent) => sum + (heights.get(parent) ?? 0), 0) / (above.length || 1)
    const layer = (ready.length > 0 ? ready : left).sort((a, b) => wanted(a[1]) - wanted(b[1])).map(([name]) => name)
    layer.forEach((name, row) => heights.set(name, (row + 0.5) / layer.length))
    layers.push(layer)
  }
  return layers
}
