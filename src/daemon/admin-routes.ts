import type { Readable } from 'node:stream'
import { z } from 'zod'
import { InputError } from '../../overlay/errors.js'
import { kibibyte } from '../../overlay/runtime.js'
import type { Location, MeshStatus, MoveStatus, TopicStatus, Whereabouts } from '../broker/inspection.js'
import { decreeBytesLimit } from '../broker/policy/decree.js'
import type { Reach } from '../broker/policy/herald.js'
import type { MeshDemand } from '../broker/stores/measured.js'
import type { ClientStatus } from '../mqtt/connection.js'
import { Content, jsonOf } from '../network/http.js'
import { type Administration, type Decrees, defaultLimit, highestLimit, type NamespaceView } from './administration.js'
import type { PolicyView } from './policy-view.js'

/** What only the daemon that serves the request knows. */
export interface Local {
  metrics(): Promise<Content>
  clients(): ClientStatus[]
  snapshot(): Readable
}

/** The node, as one request sees it. */
export interface Served extends Administration, Local {
  readonly isAdmin: boolean
  history(query: URLSearchParams): Promise<Content>
}

export interface Route<Answer = object> {
  readonly summary: string
  readonly method: 'GET' | 'POST'
  /** The least that a caller must have: no token, the read-only one or the admin's. */
  readonly access: 'open' | 'readonly' | 'admin'
  /** The terms of its query, with their meanings. */
  readonly query?: Readonly<Record<string, string>>
  readonly body?: z.ZodType
  readonly bodyBytesLimit: number
  /** Of an answer that is not JSON. */
  readonly mediaTypes?: readonly string[]
  answer(node: Served, query: URLSearchParams, body: string): Promise<Answer>
}

/** The API. Its OpenAPI description is made from these types and from the routes below. */
export interface Answers {
  '/metrics': Content
  '/v1/status': MeshStatus
  '/v1/locate': Whereabouts
  '/v1/topics': { topics: TopicStatus[] }
  '/v1/moves': { moves: MoveStatus[] }
  '/v1/clients': { clients: ClientStatus[] }
  '/v1/policy': PolicyView
  '/v1/namespace': NamespaceView
  '/v1/demand': MeshDemand
  '/v1/history': Content
  '/v1/snapshot': Content
  '/v1/decrees': Omit<Decrees, 'authority' | 'decrees'> & { authority: string; decrees: string[] }
  '/v1/move': Location
  '/v1/unpin': Location
  '/v1/drain': { drained: boolean }
  '/v1/undrain': { drained: boolean }
  '/v1/balancer': { paused: boolean }
  '/v1/enact': Reach
}

const bodyBytesLimit = 512 * kibibyte
const base64 = (bytes: Uint8Array): string => Buffer.from(bytes).toString('base64')
const topic = z.string()
const nothing = z.strictObject({})
const limit = { limit: `How many: ${defaultLimit} by default, and up to ${highestLimit}` }
const limitOf = (query: URLSearchParams): number => Number(query.get('limit') ?? defaultLimit)

export const adminRoutes: { readonly [Path in keyof Answers]: Route<Answers[Path]> } = {
  '/metrics': get("This node's metrics, for Prometheus", (node) => node.metrics(), {
    access: 'open',
    mediaTypes: ['text/plain'],
  }),
  '/v1/status': get('The nodes in reach, with their neighbours and loads', (node) => node.status()),
  '/v1/locate': get('Where a topic lives, and who reads it', (node, query) => node.locate(query.get('topic') ?? ''), {
    query: { topic: 'The topic' },
  }),
  '/v1/topics': get('The heaviest topics', async (node, query) => ({ topics: await node.topics(limitOf(query)) }), {
    query: limit,
  }),
  '/v1/moves': get(
    'The latest moves, with their reasons',
    async (node, query) => ({ moves: await node.moves(limitOf(query)) }),
    {
      query: limit,
    },
  ),
  '/v1/clients': get("This gateway's MQTT clients", (node) => Promise.resolve({ clients: node.clients() })),
  '/v1/policy': get('The users, rules, revocations, seals and settings, without hashes or keys', (node) =>
    node.policy(),
  ),
  '/v1/namespace': get('The graph of names, and where its parts live', (node) => node.namespace()),
  '/v1/demand': get("Each node's links, and the rates at which it reads history", (node) => node.demand()),
  // The users' rules do not apply to it.
  '/v1/history': get('A stream of stored and then of live messages', (node, query) => node.history(query), {
    access: 'admin',
    mediaTypes: ['application/jsonl', 'text/csv'],
    query: {
      filter: 'The topics',
      format: 'jsonl, the default, or csv',
      from: 'start, a time or a duration',
      until: 'now, a time or a duration',
      last: 'Only this many of the stored messages',
      origin: 'Only messages of this origin',
      where: 'A condition on user properties or JSON fields',
      latest: 'With true, a slow reader skips to the newest',
    },
  }),
  '/v1/snapshot': get(
    "This node's store, as sedax backup reads it",
    (node) => Promise.resolve(new Content('application/octet-stream', node.snapshot())),
    { access: 'admin', mediaTypes: ['application/octet-stream'] },
  ),
  '/v1/decrees': get(
    "The signed policy and the authority's public key, in Base64",
    async (node) => {
      const { authority, decrees, ...rest } = await node.decrees()
      return { ...rest, authority: base64(authority), decrees: decrees.map(base64) }
    },
    { access: 'admin' },
  ),
  '/v1/move': post(
    "Makes a node the topic's primary, and pins it there unless pin is false",
    z.strictObject({ topic, to: z.string(), pin: z.boolean().optional() }),
    '{"topic":"feeder/7","to":"node-2","pin":true}',
    (node, { topic, to, pin }) => node.move(topic, to, pin),
  ),
  '/v1/unpin': post(
    'Hands a topic back to the balancer',
    z.strictObject({ topic }),
    '{"topic":"feeder/7"}',
    (node, { topic }) => node.unpin(topic),
  ),
  '/v1/drain': post('Makes this node hand over all that it holds', nothing, '{}', (node) =>
    node.drain().then(() => ({ drained: true })),
  ),
  '/v1/undrain': post('Gives this node its cell back', nothing, '{}', (node) =>
    node.undrain().then(() => ({ drained: false })),
  ),
  '/v1/balancer': post(
    'Pauses or resumes the balancer in the whole mesh',
    z.strictObject({ paused: z.boolean() }),
    '{"paused":true}',
    (node, { paused }) => node.pauseBalancing(paused).then(() => ({ paused })),
  ),
  '/v1/enact': {
    ...post(
      'Spreads a signed change of the policy',
      z.strictObject({ decree: z.string() }),
      '{"decree":"BASE64"}',
      (node, { decree }) => node.enact(new Uint8Array(Buffer.from(decree, 'base64'))),
    ),
    bodyBytesLimit: 1.5 * decreeBytesLimit,
  },
}

export function get<Answer>(
  summary: string,
  answer: Route<Answer>['answer'],
  more?: Partial<Pick<Route, 'access' | 'query' | 'mediaTypes'>>,
): Route<Answer> {
  return { summary, method: 'GET', access: 'readonly', bodyBytesLimit, answer, ...more }
}

export function post<Body, Answer>(
  summary: string,
  shape: z.ZodType<Body>,
  example: string,
  act: (node: Administration, body: Body) => Promise<Answer>,
): Route<Answer> {
  return {
    summary,
    method: 'POST',
    access: 'admin',
    body: shape,
    bodyBytesLimit,
    answer(node, _, body) {
      const parsed = shape.safeParse(jsonOf(body || '{}'))
      if (!parsed.success) throw new InputError(`The body does not fit this route. Send JSON like ${example}.`)
      return act(node, parsed.data)
    },
  }
}
