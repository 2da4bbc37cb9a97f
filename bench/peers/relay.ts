// No broker: it answers a CONNECT and a SUBSCRIBE, and copies all else to the subscribers unread. It shows what the generator can do at QoS 0.
import { createServer, type Socket } from 'node:net'

const subscribers = new Set<Socket>()

createServer({ noDelay: true }, (socket) => {
  socket.on('error', () => undefined).on('close', () => subscribers.delete(socket))
  socket.once('data', () => {
    socket.write(Buffer.of(0x20, 2, 0, 0))
    socket.once('data', (first: Buffer) => {
      const copy = (bytes: Buffer): void => subscribers.forEach((subscriber) => subscriber.write(bytes))
      if (first[0] !== 0x82) return (copy(first), void socket.on('data', copy))
      subscribers.add(socket)
      socket.write(Buffer.of(0x90, 3, 0, 1, 0))
    })
  })
}).listen(Number(process.argv[2]), '127.0.0.1')
