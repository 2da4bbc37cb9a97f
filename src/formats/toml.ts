import { parse, TomlError } from 'smol-toml'
import { InputError } from '../../overlay/errors.js'
import { depthLimit } from './limits.js'

/** Throws a `TomlError` if it is malformed, so that the caller can give an example of its own settings. */
export function parseShallowToml(source: string, path: string): object {
  const { most, refusal } = depthLimit()
  let document: object
  try {
    document = parse(source, { maxDepth: most })
  } catch (error) {
    if (!(error instanceof TomlError && error.message.includes('excessively nested'))) throw error
    throw new InputError(`Line ${error.line} of ${path} ${refusal}`, { cause: error })
  }
  // The parser counts brackets, but dotted keys nest too.
  for (let level = [document], depth = 1; level.length > 0; depth++) {
    if (depth > most) throw new InputError(`${path} ${refusal}`)
    level = level.flatMap((each) => Object.values(each).filter((value): value is object => typeof value === 'object'))
  }
  return document
}
