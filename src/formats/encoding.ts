import { isUtf8 } from 'node:buffer'
import iconv from 'iconv-lite'

export interface Decoded {
  readonly text: string
  /** Nothing in the bytes says which code page they are in, so letters outside ASCII may be wrong. */
  readonly guessed: boolean
}

export const fallbackEncoding = 'windows-1252'

// UTF-32LE comes before UTF-16LE, whose mark it begins with.
const byteOrderMarks = [
  ['utf-8', 'efbbbf'],
  ['utf-32le', 'fffe0000'],
  ['utf-32be', '0000feff'],
  ['utf-16le', 'fffe'],
  ['utf-16be', 'feff'],
] as const

/** A byte-order mark outranks `requested`, which outranks whatever else the bytes suggest. */
export function decode(bytes: Buffer, requested?: string): Decoded {
  const start = bytes.toString('hex', 0, 4)
  const marked = byteOrderMarks.find(([, mark]) => start.startsWith(mark))?.[0]
  const stated = marked ?? requested ?? wideEncoding(bytes) ?? (isUtf8(bytes) ? 'utf-8' : declaredEncoding(bytes))
  const encoding = stated ?? (isMostlyUtf8(bytes) ? 'utf-8' : undefined)
  return { text: iconv.decode(bytes, encoding ?? fallbackEncoding), guessed: encoding === undefined }
}

/** One damaged byte should not garble every other accent. Code pages form valid UTF-8 only by rare accident. */
function isMostlyUtf8(bytes: Buffer): boolean {
  const beyondAscii = bytes.toString().replace(/\p{ASCII}+/gu, '')
  const valid = beyondAscii.replaceAll('\ufffd', '').length
  return valid > 2 * (beyondAscii.length - valid)
}

/** Separators, digits and markup are ASCII, which leaves zero bytes at fixed places in UTF-16 and UTF-32. */
function wideEncoding(bytes: Buffer): string | undefined {
  const sample = bytes.subarray(0, 4096)
  const zeros = (offset: number, unit: number): number =>
    sample.filter((byte, index) => byte === 0 && index % unit === offset).length / (sample.length / unit)
  if (zeros(2, 4) > 0.9 && zeros(3, 4) > 0.9) return 'utf-32le'
  if (zeros(0, 4) > 0.9 && zeros(1, 4) > 0.9) return 'utf-32be'
  if (zeros(1, 2) > 0.3) return 'utf-16le'
  if (zeros(0, 2) > 0.3) return 'utf-16be'
  return undefined
}

/** Asked only of bytes that are not UTF-8, because editors convert a file and leave its declaration as it was. */
function declaredEncoding(bytes: Buffer): string | undefined {
  const name = /^\s*<\?xml[^>]*\sencoding\s*=\s*["']([\w.:-]+)/i.exec(bytes.toString('latin1', 0, 512))?.[1]
  if (name === undefined || /^(utf|ucs|(us-)?ascii)/i.test(name)) return undefined
  // As in browsers: files that claim Latin-1 use the dashes and quotes that Windows adds to it.
  if (/^(iso-?8859-1|latin-?1)$/i.test(name)) return fallbackEncoding
  return iconv.encodingExists(name) ? name : undefined
}
