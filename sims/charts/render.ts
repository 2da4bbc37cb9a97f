import { createRequire } from 'node:module'
import type { Spec } from 'vega'
import type { TopLevelSpec } from 'vega-lite'

// The libraries are imported on first use, as loading them takes longer than most commands do.

/** About 300 dots an inch at the SVG's own size. */
const pngZoom = 3
const fontFiles = ['DejaVuSans.ttf', 'DejaVuSans-Bold.ttf']

export async function compiled(spec: TopLevelSpec): Promise<Spec> {
  const { compile } = await import('vega-lite')
  return compile(spec).spec
}

export async function svgOf(spec: Spec): Promise<string> {
  const { View, parse } = await import('vega')
  const view = new View(parse(spec), { renderer: 'none' })
  try {
    // XML has no way to write most control characters.
    return withStableIds(await view.toSVG()).replace(/[\p{Cc}\ufffe\uffff]/gu, ' ') + '\n'
  } finally {
    view.finalize()
  }
}

/** System fonts are left out, so that every machine draws the same picture. */
export async function pngOf(svg: string): Promise<Buffer> {
  const { Resvg } = await import('@resvg/resvg-js')
  const require = createRequire(import.meta.url)
  const font = {
    loadSystemFonts: false,
    fontFiles: fontFiles.map((file) => require.resolve(`dejavu-fonts-ttf/ttf/${file}`)),
    defaultFontFamily: 'DejaVu Sans',
  }
  return new Resvg(svg, { font, fitTo: { mode: 'zoom', value: pngZoom } }).render().asPng()
}

/** Vega numbers clips and gradients across the whole process, so a chart's bytes would depend on those before it. */
function withStableIds(svg: string): string {
  const ids = new Map<string, string>()
  const renamed = (id: string): string => {
    const stable = ids.get(id) ?? `def${ids.size}`
    ids.set(id, stable)
    return stable
  }
  return svg.replace(/(?<= id="|="url\(#)(clip|gradient_)\d+(?=\)?"[^<>]*>)/g, renamed)
}
