import { fileURLToPath } from 'node:url'
import type { Host } from '../../faults/rig/network.js'
import type { Running } from '../../support/processes.js'
import { ipOf } from './ring.js'

const talkerPath = fileURLToPath(new URL('talker.js', import.meta.url))

/** A UDP socket in a host's namespace. */
export class Talker {
  static async open(host: Host, port: number): Promise<Talker> {
    const running = host.namespace.start(process.execPath, [talkerPath, String(port)])
    await running.json()
    return new Talker(`${ipOf(host)}:${port}`, running)
  }

  private constructor(
    readonly address: string,
    private readonly running: Running,
  ) {}

  get received(): { from: string; datagram: Buffer }[] {
    const lines = Array.from(this.running.stdout.matchAll(/^(\S+) (\w+)\n/gm))
    return lines.map(([, from, hex]) => ({ from, datagram: Buffer.from(hex, 'hex') }))
  }

  send(to: string, datagram: Buffer): void {
    this.running.child.stdin.write(`${to} ${datagram.toString('hex')}\n`)
  }
}
