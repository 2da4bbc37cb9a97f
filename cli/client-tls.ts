import { readFileSync, statSync } from 'node:fs'
import { createSecureContext } from 'node:tls'
import type { IClientOptions } from 'mqtt'
import { InputError, messageOf } from '../overlay/errors.js'
import { mebibyte } from '../overlay/runtime.js'

export interface TlsFlags {
  readonly cafile?: string
  readonly cert?: string
  readonly key?: string
  readonly insecure?: boolean
}

export function asksForTls({ cafile, cert, key, insecure }: TlsFlags): boolean {
  return (cafile ?? cert ?? key ?? insecure) !== undefined
}

export function tlsOptions({ cafile, cert, key, insecure }: TlsFlags): IClientOptions {
  if ((cert === undefined) !== (key === undefined)) throw new InputError('Give --cert and --key together.')
  const files = { ca: read('--cafile', cafile), cert: read('--cert', cert), key: read('--key', key) }
  try {
    createSecureContext(files)
  } catch (error) {
    throw new InputError(`--cert and --key must be a pair in PEM, without a passphrase (${messageOf(error)}).`)
  }
  // As with Mosquitto, the certificate must still come from the CA.
  const anyName = { checkServerIdentity: (): undefined => undefined }
  // MQTT.js does not pass this option on to a WebSocket by itself.
  return insecure ? { ...files, ...anyName, wsOptions: { ...anyName } as object } : files
}

function read(flag: string, path: string | undefined): string | undefined {
  if (path === undefined) return undefined
  try {
    const stats = statSync(path)
    if (stats.size > mebibyte || stats.isCharacterDevice()) throw new Error('it is no file of at most 1 MiB')
    return readFileSync(path, 'utf8')
  } catch (error) {
    throw new InputError(`Cannot read ${flag} ${path} (${messageOf(error)}).`, { cause: error })
  }
}
