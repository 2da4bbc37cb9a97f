import { SaxesParser } from 'saxes'
import { InputError } from '../../overlay/errors.js'
import { depthLimit } from './limits.js'
import { lineAt } from './text.js'

export interface Element {
  readonly name: string
  readonly line: number
  readonly attributes: Readonly<Record<string, string>>
  readonly children: Element[]
  text: string
}

/** In document order. saxes passes over a DOCTYPE, so only XML's own entities resolve and nothing is fetched. */
export function parseElements(text: string): Element[] {
  const elements: Element[] = []
  const open: Element[] = []
  const { most, refusal } = depthLimit()
  const parser = new SaxesParser()
  // XML forbids blank lines before its declaration, but pasting adds them.
  const body = text.trimStart()
  const skippedLines = lineAt(text, text.length - body.length) - 1
  const append = (characters: string): void => {
    const current = open.at(-1)
    if (current) current.text += characters
  }
  parser.on('opentag', ({ name, attributes }) => {
    const line = parser.line + skippedLines
    if (open.length >= most) throw new InputError(`line ${line}: the XML ${refusal}`)
    const element: Element = { name: name.replace(/^.*:/, ''), line, attributes, children: [], text: '' }
    open.at(-1)?.children.push(element)
    open.push(element)
    elements.push(element)
  })
  parser.on('closetag', () => open.pop())
  parser.on('text', append)
  parser.on('cdata', append)
  parser.on('error', ({ message }) => {
    const cause = message.replace(/^\d+:\d+: |\.$/g, '')
    const remedy = cause.includes('entity')
      ? 'Write the character itself, and & as &amp;'
      : 'Mend it, or export it again'
    throw new InputError(`line ${parser.line + skippedLines}: the XML is malformed (${cause}). ${remedy}.`)
  })
  // Indentation copied from a web page is made of no-break spaces, which XML does not count as white space.
  parser.write(body.replaceAll('\u00a0', ' ')).close()
  return elements
}
