// A UDP socket on a host. It sends each line of its input, `IP:PORT HEX`, and prints what it gets in the same form.
import { createSocket } from 'node:dgram'
import { createInterface } from 'node:readline'

const socket = createSocket('udp4')
socket.on('message', (datagram, { address, port }) => console.log(`${address}:${port} ${datagram.toString('hex')}`))
socket.bind(Number(process.argv[2]), () => {
  console.log('{}')
  createInterface(process.stdin).on('line', (line) => {
    const [address, port, hex] = line.split(/[: ]/)
    socket.send(Buffer.from(hex, 'hex'), Number(port), address)
  })
})
