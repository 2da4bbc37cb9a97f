// Loaded before a node's own code. It copies every frame that the node reads, as Noise has decrypted it, to a file in $FRAMES.
import { appendFileSync } from 'node:fs'
import { join } from 'node:path'
import { Link } from '../../dist/src/network/link.js'

const { readFrame } = Link.prototype
Link.prototype.readFrame = async function () {
  const frame = await readFrame.call(this)
  appendFileSync(join(process.env.FRAMES, String(process.pid)), frame)
  return frame
}
