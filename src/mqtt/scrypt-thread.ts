import type { ScryptOptions } from 'node:crypto'
import { once } from 'node:events'
import { Worker } from 'node:worker_threads'
import { second } from '../../overlay/runtime.js'

const idleMs = 10 * second
const program = `
  const { parentPort } = require('node:worker_threads')
  parentPort.on('message', (terms) => parentPort.postMessage(require('node:crypto').scryptSync(...terms)))`

type Terms = [secret: Uint8Array, salt: Uint8Array, bytes: number, options: ScryptOptions]

/**
 * Runs scrypt, one hash at a time, on a thread that lasts only while there is work. On Node's own pool it would hold up the store,
 * and glibc would keep its 16 MiB for each of the pool's threads for good.
 */
export class ScryptThread {
  #worker: Worker | undefined
  #last: Promise<unknown> = Promise.resolve()
  #idle: NodeJS.Timeout | undefined

  hash(secret: Uint8Array, salt: Uint8Array, bytes: number, options: ScryptOptions): Promise<Buffer> {
    // A view would be sent with all of the buffer that it lies in.
    const terms: Terms = [Uint8Array.from(secret), Uint8Array.from(salt), bytes, options]
    const hash = this.#last.then(() => this.#run(terms))
    this.#last = hash.catch(() => this.#end())
    return hash
  }

  async #run(terms: Terms): Promise<Buffer> {
    const worker = (this.#worker ??= new Worker(program, { eval: true, execArgv: [] }))
    clearTimeout(this.#idle)
    worker.ref()
    worker.postMessage(terms)
    const [hash] = (await once(worker, 'message')) as [Uint8Array]
    worker.unref()
    this.#idle = setTimeout(() => this.#end(), idleMs).unref()
    return Buffer.from(hash)
  }

  #end(): void {
    void this.#worker?.terminate()
    this.#worker = undefined
  }
}
