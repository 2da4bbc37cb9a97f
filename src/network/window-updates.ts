import type { Stream } from '@libp2p/interface'
import { kibibyte } from '../../overlay/runtime.js'

/** What yamux's streams have beyond their interface. */
interface Windowed {
  readonly recvWindow: number
  readonly recvWindowCapacity: number
  sendWindowUpdate(): void
}

/** A sixteenth of the smallest window, so a sender is never the slower for it. */
const leastUpdateBytes = 16 * kibibyte

/** yamux answers every frame with a window update, which doubles the segments of a quiet link. This stream saves them up. */
export function withFewWindowUpdates(stream: Stream): Stream {
  const windowed = stream as Stream & Windowed
  const update = windowed.sendWindowUpdate.bind(windowed)
  windowed.sendWindowUpdate = () => {
    if (windowed.recvWindow - windowed.recvWindowCapacity >= leastUpdateBytes) update()
  }
  return stream
}
