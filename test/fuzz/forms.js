import assert from 'node:assert/strict'
import { Random } from '../../dist/sims/random.js'
import { mutatedBytes } from './mutate.js'

/**
 * Makes a target of some related decoders. A form has valid `samples`, perhaps a `dictionary` or its own way to `mutate`, and
 * `accepts`, which says whether the decoder took the input and throws if it misbehaved.
 */
export async function targetOf(forms) {
  for (const [index, { samples, accepts }] of forms.entries()) {
    for (const sample of samples) assert(await accepts(Buffer.from(sample), new Random(0)), `form ${index} is valid`)
  }
  return async (random) => {
    const { samples, dictionary, mutate, accepts } = random.pick(forms)
    const input = Buffer.from(
      mutate && random.next() < 0.5 ? mutate(random) : mutatedBytes(random, samples, dictionary),
    )
    try {
      return await accepts(Buffer.from(input), random)
    } catch (cause) {
      throw new Error(`The input of ${input.length} bytes begins ${input.toString('hex', 0, 400)}`, { cause })
    }
  }
}

/** What `read` gives, or undefined if it throws an error of the declared class. */
export async function unlessRefused(declared, read) {
  try {
    return await read()
  } catch (error) {
    if (error instanceof declared) return undefined
    throw error
  }
}
