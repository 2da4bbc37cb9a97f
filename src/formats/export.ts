import { isUtf8 } from 'node:buffer'
import type { Delivery, Gap } from '../broker/gateway.js'
import { textCell } from './csv-cells.js'

export type Exported = Pick<
  Delivery,
  'topic' | 'reaches' | 'origin' | 'sequence' | 'timeMs' | 'payload' | 'properties' | 'late'
>

/** Each function gives one line, with its end. */
export interface ExportFormat {
  readonly mediaType: string
  readonly header: string
  message(message: Exported): string
  gap(gap: Gap): string
}

export const exportFormats = {
  jsonl: {
    mediaType: 'application/jsonl',
    header: '',
    message({ topic, reaches, origin, sequence, timeMs, payload, properties, late }) {
      const [kind, text] = contentOf(payload)
      const names = { time: timeOf(timeMs), topic: reaches ?? topic, publishedTo: reaches && topic, origin, sequence }
      const content = kind === 'text' ? { payload: text } : { payloadBase64: text }
      return `${JSON.stringify({ ...names, ...content, user: properties?.user, late: late || undefined })}\n`
    },
    gap: ({ topic, origin, first, count, reason }) =>
      `${JSON.stringify({ missed: { topic, origin, first, count, reason } })}\n`,
  },
  csv: {
    mediaType: 'text/csv; charset=utf-8',
    // Without the mark, spreadsheets read the file in the system's code page.
    header: '\ufefftime,topic,origin,sequence,kind,payload\n',
    message({ topic, reaches, origin, sequence, timeMs, payload }) {
      const [kind, text] = contentOf(payload)
      return `${timeOf(timeMs)},${textCell(reaches ?? topic)},${textCell(origin)},${sequence},${kind},${textCell(text)}\n`
    },
    gap: ({ topic, origin, first, count, reason }) =>
      `,${textCell(topic)},${textCell(origin)},${first},missed,${count} ${reason}\n`,
  },
} as const satisfies Record<string, ExportFormat>

export type ExportName = keyof typeof exportFormats

function contentOf(payload: Uint8Array): readonly ['text' | 'base64', string] {
  const bytes = Buffer.from(payload.buffer, payload.byteOffset, payload.length)
  return isUtf8(bytes) ? ['text', bytes.toString()] : ['base64', bytes.toString('base64')]
}

/** A run's messages have one time, and formatting it is slower than all else here. */
let last = { timeMs: NaN, text: '' }

function timeOf(timeMs: number): string {
  if (timeMs !== last.timeMs) last = { timeMs, text: new Date(Math.abs(timeMs) <= 8.64e15 ? timeMs : 0).toISOString() }
  return last.text
}
