// Lives in a namespace and keeps it in being. When the test's process goes, for whatever reason, so does this one, and
// the kernel removes the namespace with its interfaces, rules and mounts.
import { connect } from 'node:net'

process.on('disconnect', () => process.exit())

// The server listens on the test's loopback, and `port` is on the namespace's. So clients need no interface that a
// fault could strike, or that a daemon could take for a way to its peers.
process.on('message', (port, server) => {
  server.on('connection', (outer) => {
    const inner = connect(port, '127.0.0.1')
    for (const [from, to] of [
      [outer, inner],
      [inner, outer],
    ]) {
      from.setNoDelay(true).on('error', () => to.destroy())
      from.pipe(to)
    }
  })
  process.send('forwarding')
})

process.send('ready')
