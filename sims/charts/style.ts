export const loadTitle = 'Node load (% of the mean level-1 load)'
export const ink = '#222222'

/** The fallbacks are for viewers of the SVG. The PNG always gets the first, which is bundled. */
const font = 'DejaVu Sans, Verdana, sans-serif'

/** The part of a configuration that Vega and Vega-Lite share. */
export const theme = {
  background: 'white',
  padding: 16,
  aria: false,
  text: { font, fontSize: 11, fill: ink },
  title: { font, subtitleFont: font, fontSize: 12, subtitleFontSize: 11, color: ink, subtitleColor: '#555555' },
  axis: {
    labelFont: font,
    titleFont: font,
    labelFontSize: 11,
    titleFontSize: 11,
    titleFontWeight: 'normal',
    titlePadding: 8,
    gridColor: '#e8e8e8',
  },
  legend: {
    labelFont: font,
    titleFont: font,
    labelFontSize: 11,
    titleFontSize: 11,
    titleFontWeight: 'normal',
    labelLimit: 0,
    titleLimit: 0,
  },
} as const

interface Heading {
  text: string[]
  subtitle?: string[]
  anchor: 'start'
  frame: 'group'
  fontSize: number
  offset: number
  subtitlePadding: number
}

/** Wrapped to about `width` pixels, as a long line would widen the whole picture. */
export function headingOf({ title, subtitle }: { title: string; subtitle?: string }, width: number): Heading {
  return {
    text: wrapped(title, width / 10),
    subtitle: subtitle === undefined ? undefined : wrapped(subtitle, width / 6),
    anchor: 'start',
    frame: 'group',
    fontSize: 15,
    offset: 16,
    subtitlePadding: 6,
  }
}

export function wrapped(text: string, maxLetters: number): string[] {
  const lines: string[] = []
  for (const word of text.split(/\s+/)) {
    const line = lines.at(-1)
    if (line !== undefined && line.length + word.length < maxLetters) lines[lines.length - 1] = `${line} ${word}`
    else lines.push(word)
  }
  return lines
}

/** Four panels make a square, and fewer a row. */
export function columnsFor(panels: number): number {
  return panels > 3 ? 2 : panels
}
