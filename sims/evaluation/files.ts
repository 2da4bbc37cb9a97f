import { writeFile } from 'node:fs/promises'
import { InputError, messageOf } from '../../overlay/errors.js'
import type { Placements } from '../load/experiment.js'

const topicsPerWrite = 10_000

/** Writes `{"nodes":[[x,y]],"topics":[{"at":[x,y],"load"}]}`. */
export function writePlacements(path: string, placements: Placements): Promise<void> {
  return writeText(path, piecesOf(placements))
}

export async function writeText(path: string, text: string | Iterable<string>): Promise<void> {
  try {
    await writeFile(path, text)
  } catch (error) {
    throw new InputError(`Cannot write ${path} (${messageOf(error)}). Choose a file that you may write.`, {
      cause: error,
    })
  }
}

/** In pieces, so that millions of topics need no second copy in memory. */
function* piecesOf({ nodes, topics }: Placements): Generator<string> {
  yield `{"nodes":${JSON.stringify(nodes.map(({ at }) => [at.x, at.y]))},"topics":[`
  for (let start = 0; start < topics.length; start += topicsPerWrite) {
    const piece = topics.slice(start, start + topicsPerWrite)
    if (start > 0) yield ','
    yield piece.map(({ at, load }) => JSON.stringify({ at: [at.x, at.y], load })).join(',')
  }
  yield ']}\n'
}
