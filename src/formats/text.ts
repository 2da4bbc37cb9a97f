import { createReadStream } from 'node:fs'
import iconv from 'iconv-lite'
import { InputError, messageOf } from '../../overlay/errors.js'
import { decode, fallbackEncoding } from './encoding.js'
import { sizeLimit } from './limits.js'

export interface TextOptions {
  /** Any name that iconv-lite knows. Without it, the encoding is detected. */
  readonly encoding?: string
  /** Told when the encoding had to be guessed. */
  readonly warn?: (warning: string) => void
}

const containers = [
  ['504b0304', 'a workbook (xlsx, ods) or a zip archive. Save the sheet as CSV, or unpack the archive'],
  ['d0cf11e0', 'an Excel workbook or another Office file. Save it as CSV or plain text'],
  ['1f8b', 'compressed with gzip. Unpack it first'],
] as const

/** Reads a user's text file, however it was saved. The result has no byte-order mark, and its lines end in `\n`. */
export async function readText(path: string, { encoding, warn }: TextOptions = {}): Promise<string> {
  if (encoding !== undefined) checkEncoding(encoding)
  const bytes = await readBytes(path)
  const container = containers.find(([signature]) => bytes.toString('hex', 0, 4).startsWith(signature))
  if (container) throw new InputError(`${path} is ${container[1]}.`)

  const decoded = decode(bytes, encoding)
  const text = normalized(decoded.text)
  const zero = text.indexOf('\0')
  if (zero >= 0) {
    throw new InputError(`${path} is not text: line ${lineAt(text, zero)} has a zero byte. Save it as UTF-8 text.`)
  }
  if (decoded.guessed) {
    warn?.(`${path} is not UTF-8, and was read as ${fallbackEncoding}. If names look wrong, give --encoding.`)
  } else if (text.includes('\ufffd')) {
    const line = lineAt(text, text.indexOf('\ufffd'))
    warn?.(`${path}: line ${line}: a character could not be decoded. Retype it, or give the right --encoding.`)
  }
  return text
}

export type Warn = (warning: string) => void

/** Reads a text file and parses it. The parser's errors and warnings come with the path in front. */
export async function readParsed<Result>(
  path: string,
  encoding: string | undefined,
  parse: (text: string, warn: Warn) => Result,
): Promise<Result & { warnings: string[] }> {
  const warnings: string[] = []
  const text = await readText(path, { encoding, warn: (warning) => warnings.push(warning) })
  try {
    return { ...parse(text, (warning) => warnings.push(`${path}: ${warning}`)), warnings }
  } catch (error) {
    throw error instanceof InputError ? new InputError(`${path}: ${error.message}`, { cause: error }) : error
  }
}

/** The line, from 1, of the character at `offset`. */
export function lineAt(text: string, offset: number): number {
  let line = 1
  for (let at = text.indexOf('\n'); at >= 0 && at < offset; at = text.indexOf('\n', at + 1)) line++
  return line
}

function checkEncoding(encoding: string): void {
  const unknown = `The encoding "${encoding}" is unknown. Give --encoding a name such as utf-8, windows-1250 or shift_jis.`
  if (!iconv.encodingExists(encoding)) throw new InputError(unknown)
}

/** Joined files carry byte-order marks within, and DOS programs end a file with Ctrl-Z. */
function normalized(text: string): string {
  const lines = text.replaceAll('\ufeff', '').replace(/\r\r\n|\r\n?/g, '\n')
  return lines.endsWith('\x1a') ? lines.slice(0, -1) : lines
}

/** Reads a user's file as it is. It counts as it goes, because pipes and devices have no size to ask for. */
export async function readBytes(path: string): Promise<Buffer> {
  const { most, refusal } = sizeLimit()
  const chunks: Buffer[] = []
  let size = 0
  try {
    for await (const chunk of createReadStream(path, { end: most }) as AsyncIterable<Buffer>) {
      chunks.push(chunk)
      size += chunk.length
    }
  } catch (error) {
    throw new InputError(whyUnreadable(path, error), { cause: error })
  }
  if (size > most) throw new InputError(`${path} ${refusal}`)
  return Buffer.concat(chunks)
}

function whyUnreadable(path: string, error: unknown): string {
  switch (error instanceof Error && 'code' in error ? error.code : undefined) {
    case 'ENOENT':
    case 'ENOTDIR':
      return `${path} does not exist. Check the path.`
    case 'EISDIR':
      return `${path} is a folder. Name a file in it.`
    case 'EACCES':
    case 'EPERM':
      return `${path} may not be read by this user. Check its permissions.`
    default:
      return `${path} cannot be read: ${messageOf(error)}`
  }
}
