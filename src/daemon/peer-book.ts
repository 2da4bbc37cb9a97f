import type { Member } from '../../overlay/member.js'
import type { Log } from '../../overlay/runtime.js'
import type { Folder } from './folder.js'

/** Keeps the latest list of peers on disk, with one write in flight and at most one list waiting. */
export class PeerBook {
  #waiting: readonly Member[] | undefined
  #writes = Promise.resolve()

  constructor(
    private readonly folder: Folder,
    private readonly log: Log,
  ) {}

  remember(peers: readonly Member[]): void {
    if (!this.#waiting) this.#writes = this.#writes.then(() => this.#write())
    this.#waiting = peers
  }

  whenWritten(): Promise<void> {
    return this.#writes
  }

  async #write(): Promise<void> {
    const peers = this.#waiting ?? []
    this.#waiting = undefined
    try {
      await this.folder.savePeers(peers)
    } catch (error) {
      // The older list still leads back into the mesh, so this is no reason to stop.
      this.log.warn({ err: error }, 'The list of peers could not be saved')
    }
  }
}
