import assert from 'node:assert/strict'
import { arpReply, arpRequest, readArp, virtualStation } from '../../../dist/src/openflow/arp.js'
import { decode, OpenFlowError, split } from '../../../dist/src/openflow/decode.js'
import { beaconFrame, readBeacon } from '../../../dist/src/openflow/lldp.js'
import { samples } from '../../openflow/replies.js'
import { targetOf, unlessRefused } from '../forms.js'

export function switches() {
  const [key, virtual] = [Buffer.alloc(32, 1), virtualStation('10.0.0.250')]
  const beacon = { from: { switch: '00000000000000a1', port: 3 }, sentMs: 1234 }
  const read = async (decoder) => (await unlessRefused(OpenFlowError, decoder)) !== undefined
  return targetOf([
    { samples, accepts: (bytes) => read(() => decode(bytes)) },
    { samples: [Buffer.concat(samples)], accepts: (bytes) => read(() => split(bytes).whole.map(decode)) },
    {
      samples: [arpRequest(virtual, '10.0.0.1'), arpReply(virtual, virtual)],
      accepts: (frame) => readArp(frame) !== undefined,
    },
    {
      samples: [beaconFrame(key, virtual.mac, beacon)],
      accepts(frame) {
        const heard = readBeacon(key, virtual.mac, frame)
        if (heard) assert.deepEqual(heard, beacon)
        return heard !== undefined
      },
    },
  ])
}
