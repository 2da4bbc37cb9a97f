import { InputError, messageOf } from '../../overlay/errors.js'
import { depthLimit } from './limits.js'
import { lineAt } from './text.js'

// Strings come first in each pattern, so that nothing within one is touched. One that is never closed counts too, or
// each quote in it would start another scan of its line.
const string = String.raw`"[^"\\\n]*(?:\\.[^"\\\n]*)*"?`
const remarks = new RegExp(String.raw`${string}|//.*|/\*[^]*?(?:\*/|(?![^]))|^\x60{3}.*|\x1e`, 'gm')
const brackets = new RegExp(String.raw`${remarks.source}|[[\]{}]`, 'gm')
const liberties = new RegExp(String.raw`${string}|,(?=\s*[}\]])|-?\b(?:NaN|Infinity)\b`, 'g')

export function looksLikeJson(text: string): boolean {
  return /^\s*(\{\s*["'}]|(\[\s*)+[{\]]|(\[\s*){3})/.test(withoutRemarks(text.slice(0, 2 ** 16)))
}

/**
 * One document, or one a line. Forgives what people and Python add to JSON without changing its meaning: comments, a
 * Markdown fence, trailing commas, and `NaN` or `Infinity`, which become null.
 */
export function parseJsonDocuments(text: string): unknown[] {
  checkDepth(text)
  const strict = withoutRemarks(text).replace(liberties, (token) => {
    if (token.startsWith('"')) return token
    return token === ',' ? ' ' : 'null'
  })
  try {
    return [JSON.parse(strict)]
  } catch (error) {
    try {
      return strict.split('\n').flatMap((line): unknown[] => (line.trim() === '' ? [] : [JSON.parse(line)]))
    } catch {
      const offset = /position (\d+)/.exec(messageOf(error))?.[1]
      const place = offset === undefined ? '' : `line ${lineAt(strict, Number(offset))}: `
      throw new InputError(`${place}the JSON is malformed (${messageOf(error)}). Mend it, or export it again.`)
    }
  }
}

/** Comes before anything is built, since a bracket costs many times its byte. */
function checkDepth(text: string): void {
  const { most, refusal } = depthLimit()
  let depth = 0
  for (const { 0: token, index } of text.matchAll(brackets)) {
    if (token === ']' || token === '}') depth--
    else if ((token === '[' || token === '{') && ++depth > most) {
      throw new InputError(`line ${lineAt(text, index)}: the JSON ${refusal}`)
    }
  }
}

/** Keeps the line breaks, so that errors name the right line. */
function withoutRemarks(text: string): string {
  return text.replace(remarks, (token) => (token.startsWith('"') ? token : token.replace(/[^\n]/g, ' ')))
}
