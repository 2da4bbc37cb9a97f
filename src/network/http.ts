// What the node's admin API and the controller's API have in common.
import { createHash, timingSafeEqual } from 'node:crypto'
import type { IncomingMessage } from 'node:http'
import type { Readable } from 'node:stream'

export interface Reply {
  readonly status: number
  readonly body: object
  readonly headers?: Record<string, string>
}

/** A body that is not JSON. */
export class Content {
  constructor(
    readonly mediaType: string,
    readonly source: Readable | Uint8Array | string,
    readonly headers: Record<string, string> = {},
  ) {}
}

export const ok = (body: object): Reply => ({ status: 200, body })
export const refusal = (status: number, error: string, headers = {}): Reply => ({ status, body: { error }, headers })

export const commonHeaders = {
  'content-type': 'application/json',
  'cache-control': 'no-store',
  'x-content-type-options': 'nosniff',
}

/** Undefined if it is too long. The excess is read and discarded, so that the sender gets to hear the refusal. */
export async function bodyOf(message: AsyncIterable<Buffer>, limit: number): Promise<string | undefined> {
  const chunks: Buffer[] = []
  let bytes = 0
  for await (const chunk of message) {
    bytes += chunk.length
    if (bytes <= limit) chunks.push(chunk)
  }
  return bytes <= limit ? Buffer.concat(chunks).toString() : undefined
}

export function bearerOf(request: IncomingMessage): string | undefined {
  return /^Bearer +(.+)$/i.exec(request.headers.authorization ?? '')?.[1]
}

export function isToken(offered: string | undefined, token: string | undefined): boolean {
  // Digests have one length, which the comparison needs.
  const digest = (text: string): Buffer => createHash('sha256').update(text).digest()
  return offered !== undefined && token !== undefined && timingSafeEqual(digest(offered), digest(token))
}

export function jsonOf(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch {
    return undefined
  }
}
