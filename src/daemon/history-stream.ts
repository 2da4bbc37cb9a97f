import { Readable } from 'node:stream'
import { InputError } from '../../overlay/errors.js'
import { mebibyte } from '../../overlay/runtime.js'
import type { Gateway } from '../broker/gateway.js'
import { type ExportFormat, exportFormats } from '../formats/export.js'
import { checkQuery, windowIn, windowTerms } from '../formats/window.js'

/** A subscription as lines of text. It is paused while nobody reads them, and closed with the stream. */
export class HistoryStream extends Readable {
  readonly mediaType: string
  readonly #reader

  /** Throws as a subscription does, and for a query that is not understood. */
  constructor(gateway: Pick<Gateway, 'subscribe'>, query: URLSearchParams) {
    super({ highWaterMark: mebibyte })
    const window = windowIn(checkQuery(query, ['filter', 'format', ...windowTerms]), '', Date.now())
    const [filter, name] = [query.get('filter'), query.get('format') ?? 'jsonl']
    const format: ExportFormat | undefined = new Map(Object.entries(exportFormats)).get(name)
    if (!filter) throw new InputError('Name the topics, as in filter=feeder/%23.')
    if (!format) throw new InputError(`The format must be ${Object.keys(exportFormats).join(' or ')}.`)
    this.mediaType = format.mediaType
    this.#reader = gateway.subscribe(filter, window, {
      started: () => this.emit('started'),
      deliver: (messages) => this.push(messages.map((message) => format.message(message)).join('')),
      missed: (gap) => this.push(format.gap(gap)),
      ended: () => this.push(null),
      failed: (error) => this.destroy(error),
    })
    if (format.header !== '') this.push(format.header)
  }

  override _read(): void {
    this.#reader.resume()
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.#reader.close()
    done(error)
  }
}
