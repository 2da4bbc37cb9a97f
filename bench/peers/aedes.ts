// Aedes on the port that is given, with nothing on disk.
import { createServer } from 'node:net'
import { Aedes } from 'aedes'

const broker = await Aedes.createBroker({ concurrency: 10_000 })
createServer({ noDelay: true }, (socket) => broker.handle(socket)).listen(Number(process.argv[2]), '127.0.0.1')
