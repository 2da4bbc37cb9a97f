import { InputError, messageOf } from '../overlay/errors.js'
import { mebibyte } from '../overlay/runtime.js'
import { messageBytesLimit } from '../src/broker/settings.js'

const newline = 0x0a
const limit = `${messageBytesLimit / mebibyte} MiB`

/** All of the input as one payload. `name` is for messages. */
export async function wholeOf(input: AsyncIterable<Buffer>, name: string): Promise<Buffer> {
  const parts: Buffer[] = []
  let bytes = 0
  try {
    for await (const chunk of input) {
      parts.push(chunk)
      if ((bytes += chunk.length) > messageBytesLimit) break
    }
  } catch (error) {
    throw new InputError(`Cannot read ${name} (${messageOf(error)}). Give a file that this user may read.`)
  }
  if (bytes <= messageBytesLimit) return Buffer.concat(parts)
  throw new InputError(`The content of ${name} is over a message's limit of ${limit}. Split it, as --lines does.`)
}

/** Splits at \n and touches no other byte, so that neither an encoding nor \r\n is a special case. */
export async function* linesOf(input: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let parts: Buffer[] = []
  let bytes = 0
  let number = 1
  for await (const chunk of input) {
    for (let start = 0; start < chunk.length;) {
      const end = chunk.indexOf(newline, start)
      const part = chunk.subarray(start, end < 0 ? undefined : end)
      parts.push(part)
      bytes += part.length
      if (bytes > messageBytesLimit) {
        throw new InputError(`Line ${number} is over a message's limit of ${limit}. All before it were published.`)
      }
      if (end < 0) break
      yield parts.length === 1 ? part : Buffer.concat(parts)
      parts = []
      bytes = 0
      number++
      start = end + 1
    }
  }
  if (bytes > 0) yield Buffer.concat(parts)
}
