import { createInterface } from 'node:readline/promises'
import { Writable } from 'node:stream'
import { InputError } from '../overlay/errors.js'
import { kibibyte } from '../overlay/runtime.js'

/** The longest password that MQTT can carry, and far above any token or invitation. */
const secretBytesLimit = 64 * kibibyte

/** The text of a file, or of standard input for `-`, without the end of its last line. */
export async function readSecret(path: string): Promise<string> {
  const text = path === '-' ? await readInput() : await (await import('../src/formats/text.js')).readText(path)
  const source = path === '-' ? 'Standard input' : path
  if (text.length > secretBytesLimit) throw new InputError(`${source} is too long. It must hold only the secret.`)
  const secret = text.replace(/[\r\n]+$/, '')
  if (secret === '') throw new InputError(`${source} is empty. It must hold the secret.`)
  return secret
}

/** Asks on the terminal, twice, and shows nothing of what is typed. */
export async function askSecret(what: string): Promise<string> {
  const output = new Writable({ write: (_chunk, _encoding, done) => done() })
  const terminal = createInterface({ input: process.stdin, output, terminal: true, historySize: 0 })
  const lines = terminal.on('SIGINT', () => terminal.close())[Symbol.asyncIterator]()
  const ask = async (prompt: string): Promise<string> => {
    process.stderr.write(prompt)
    const line = await lines.next()
    process.stderr.write('\n')
    if (line.done) throw new InputError('Nothing was entered, and nothing has changed.')
    return line.value
  }
  try {
    const secret = await ask(`${what}: `)
    if (secret !== (await ask('Again: '))) throw new InputError('The two entries differ. Try again.')
    return secret
  } finally {
    terminal.close()
  }
}

async function readInput(): Promise<string> {
  let text = ''
  for await (const chunk of process.stdin.setEncoding('utf8') as AsyncIterable<string>) {
    text += chunk
    if (text.length > secretBytesLimit) break
  }
  return text.replace(/^\ufeff/, '')
}
