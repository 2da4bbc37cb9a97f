import { entry } from '../../../overlay/collections.js'
import { type Context, isSound } from '../context.js'
import type { Delivery } from '../gateway.js'
import { messagesIn } from '../opening.js'
import { pack, unpackShaped } from '../records/format.js'
import { dealShape } from '../records/shapes.js'
import type { Run } from '../run.js'

/** The messages of a deal. A dealer needs no grant, so a sealed one comes with its whole run. Part of the wire protocol. */
interface Packed {
  readonly messages: readonly (Omit<Delivery, 'sealedIn'> & { readonly run?: number | undefined })[]
  readonly runs: readonly Run[]
}

/** Makes a measure of about what each message adds to a deal, for those that are taken in order. */
export function dealScale(): (message: Delivery) => number {
  let last: Run | undefined
  return ({ payload, topic, sealedIn }) => {
    const runBytes = sealedIn === last ? 0 : (sealedIn?.body.length ?? 0)
    last = sealedIn
    return payload.length + topic.length + runBytes + 128
  }
}

export function packDeal(all: readonly Delivery[]): Uint8Array {
  const places = new Map<Run, number>()
  const messages = all.map(({ sealedIn, ...message }) => ({
    ...message,
    run: sealedIn && entry(places, sealedIn, () => places.size),
  }))
  return pack({ messages, runs: [...places.keys()] } satisfies Packed)
}

/** Undefined in the place of each that is unreadable. If a run cannot be verified, as for want of a new key, there are none. */
export function unpackDeal(bytes: Uint8Array, context: Context): (Delivery | undefined)[] {
  const { messages, runs } = (unpackShaped(bytes, dealShape) ?? { messages: [], runs: [] }) as Packed
  if (!runs.every((run) => isSound(run, context) && context.seals.mayRead(run.topic))) return []
  const { seals, namespace } = context
  const opened = runs.map((run) => messagesIn({ run, stamp: 0, ageMs: 0 }, false, context.seals))
  return messages.map(({ run, ...message }) => {
    const { topic, reaches } = message
    if (run === undefined) return seals.isSealed(topic) || seals.isSealed(reaches ?? topic) ? undefined : message
    // The signature does not cover the name that the dealer has chosen.
    if (reaches !== undefined && !namespace.below(runs[run]?.topic ?? '').has(reaches)) return undefined
    const inner = opened[run]?.[message.sequence - (runs[run]?.first ?? 0)]
    const expirySeconds = message.properties?.expirySeconds
    const properties = expirySeconds === undefined ? inner?.properties : { ...inner?.properties, expirySeconds }
    return inner && { ...inner, properties, reaches, late: message.late }
  })
}
