import type { HistoryStream } from './history-stream.js'

import { z } from 'zod'
import { InputError } from '../../overlay/errors.js'
import { kibibyte } from '../../overlay/runtime.js'
import { decreeBytesLimit } from '../broker/policy/decree.js'
import type { Administration } from './administration.js'

export interface Served extends Administration {
  history(query: URLSearchParams): Promise<HistoryStream>
}

export interface Route {
  readonly method: 'GET' | 'POST'
  /** Whether the read-only token will do. */
  readonly isHarmless: boolean
  readonly bodyBytesLimit: number
  /** With JSON, or a `HistoryStream`. */
  answer(node: Served, query: URLSearchParams, body: string): Promise<object>
}

const bodyBytesLimit = 512 * kibibyte
const base64 = (bytes: Uint8Array): string => Buffer.from(bytes).toString('base64')
const topic = z.string()
const nothing = z.strictObject({})

/** The routes that need the token. */
export const adminRoutes: ReadonlyMap<string, Route> = new Map([
  ['/v1/status', get((node) => node.status())],
  ['/v1/locate', get((node, query) => node.locate(query.get('topic') ?? ''))],
  [
    '/v1/topics',
    get(async (node, query) => ({
      topics: await node.topics(query.has('limit') ? Number(query.get('limit')) : undefined),
    })),
  ],
  [
    '/v1/move',
    post(
      z.strictObject({ topic, to: z.string(), pin: z.boolean().optional() }),
      '{"topic":"feeder/7","to":"node-2","pin":true}',
      (node, { topic, to, pin }) => node.move(topic, to, pin),
    ),
  ],
  ['/v1/unpin', post(z.strictObject({ topic }), '{"topic":"feeder/7"}', (node, { topic }) => node.unpin(topic))],
  ['/v1/drain', post(nothing, '{}', (node) => node.drain().then(() => ({ drained: true })))],
  ['/v1/undrain', post(nothing, '{}', (node) => node.undrain().then(() => ({ drained: false })))],
  [
    '/v1/balancer',
    post(z.strictObject({ paused: z.boolean() }), '{"paused":true}', (node, { paused }) =>
      node.pauseBalancing(paused).then(() => ({ paused })),
    ),
  ],
  ['/v1/policy', get((node) => node.policy())],
  ['/v1/demand', get((node) => node.demand())],
  // The users' rules do not apply to it.
  ['/v1/history', { ...get((node, query) => node.history(query)), isHarmless: false }],
  ['/v1/namespace', get((node) => node.namespace())],
  [
    '/v1/decrees',
    {
      ...get(async (node) => {
        const { authority, decrees, ...rest } = await node.decrees()
        return { ...rest, authority: base64(authority), decrees: decrees.map(base64) }
      }),
      isHarmless: false,
    },
  ],
  [
    '/v1/enact',
    {
      ...post(z.strictObject({ decree: z.string() }), '{"decree":"BASE64"}', (node, { decree }) =>
        node.enact(new Uint8Array(Buffer.from(decree, 'base64'))),
      ),
      bodyBytesLimit: 1.5 * decreeBytesLimit,
    },
  ],
])

function get(answer: Route['answer']): Route {
  return { method: 'GET', isHarmless: true, bodyBytesLimit, answer }
}

function post<Body>(
  shape: z.ZodType<Body>,
  example: string,
  act: (node: Administration, body: Body) => Promise<object>,
): Route {
  return {
    method: 'POST',
    isHarmless: false,
    bodyBytesLimit,
    answer(node, _, body) {
      const parsed = shape.safeParse(jsonOf(body || '{}'))
      if (!parsed.success) throw new InputError(`The body does not fit this route. Send JSON like ${example}.`)
      return act(node, parsed.data)
    },
  }
}

export function jsonOf(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch {
    return undefined
  }
}
