import type { IConnectPacket } from 'mqtt-packet'
import { Alarm, second, type Cancel } from '../../overlay/runtime.js'
import type { Clients } from './clients.js'
import { Decoder, type ClientPacket } from './decoder.js'
import { acceptance, negotiate, rejection } from './handshake.js'
import { limits } from './limits.js'
import { Output, type Socket } from './output.js'
import { Refusal } from './reasons.js'
import { Session } from './session.js'

/** Whose doing it is that input is not read. Keep-alive runs only if it is the client's. */
type Obstacle = 'server' | 'client'

/**
 * One client's connection, from its first byte to its close, free of I/O. Packets are handled strictly in order: one
 * that cannot be handled yet waits with the socket paused, and so holds back its sender and nobody else.
 */
export class Connection {
  readonly #decoder = new Decoder()
  readonly #output: Output
  readonly #deadline: Alarm
  /** Goes on in a later turn, so that a batch of acknowledgements costs one attempt and never re-enters the gateway. */
  readonly #retry: Alarm
  #session: Session | undefined
  #waiting: ClientPacket | undefined
  #obstacle: Obstacle | undefined
  #cancelWhenRoom: Cancel | undefined
  #heardMs = 0
  #hasInputEnded = false
  #isStopping = false
  #isClosed = false

  /** `peer` names the other end in the log. */
  constructor(
    private readonly clients: Clients,
    private readonly socket: Socket,
    private readonly peer: string,
  ) {
    const { clock } = clients.runtime
    this.#output = new Output(socket, clock, () => this.#advance())
    this.#retry = new Alarm(clock, () => this.#advance())
    this.#deadline = new Alarm(clock, () => this.#checkSilence())
    this.#deadline.within(limits.connectMs)
  }

  received(bytes: Buffer): void {
    if (this.#isClosed) return
    this.#heardMs = this.clients.runtime.clock.nowMs()
    this.#decoder.push(bytes)
    this.#advance()
  }

  drained(): void {
    this.#output.drained()
  }

  /** The client has sent its last byte. What it sent before is still handled. */
  inputEnded(): void {
    this.#hasInputEnded = true
    this.#advance()
  }

  broke(): void {
    this.#end({ withWill: true })
  }

  /** Takes no more work. PUBACKs and pings are still read, because deliveries could not go on without them. */
  stopReading(): void {
    this.#isStopping = true
  }

  shutDown(): void {
    this.stopReading()
    if (this.#session) this.#tell(new Refusal('shuttingDown', 'The node is shutting down.'))
    this.#end({ withWill: false })
  }

  close(refusal: Refusal): void {
    if (this.#isClosed) return
    const fields = { peer: this.peer, clientId: this.#session?.terms.clientId, reason: refusal.reason }
    this.clients.runtime.log[refusal.logLevel](fields, `Closed an MQTT connection. ${refusal.message}`)
    this.#tell(refusal)
    this.#end({ withWill: true })
  }

  #advance(): void {
    try {
      this.#handleInput()
      if (!this.#isClosed) this.#session?.flow()
    } catch (error) {
      if (error instanceof Refusal) return this.close(error)
      // A fault in serving one client must not take the node down for the others.
      this.clients.runtime.log.error({ peer: this.peer, err: error }, 'An MQTT connection met an internal error.')
      this.close(new Refusal('unspecified', 'The gateway met an internal error.'))
    }
  }

  #handleInput(): void {
    while (!this.#isClosed) {
      const packet = this.#waiting ?? this.#decoder.next()
      if (!packet) return this.#hasInputEnded ? this.broke() : this.#setObstacle(undefined)
      const obstacle = this.#obstacleTo(packet)
      this.#waiting = obstacle && packet
      if (obstacle) return this.#setObstacle(obstacle)
      this.#handle(packet)
    }
  }

  #obstacleTo(packet: ClientPacket): Obstacle | undefined {
    if (this.#session?.isReadyFor(packet) === false) return 'server'
    if (packet.cmd === 'puback' || packet.cmd === 'disconnect') return undefined
    if (this.#isStopping && packet.cmd !== 'pingreq') return 'server'
    if (!this.#output.hasRoomForReplies) return 'client'
    if (packet.cmd !== 'publish' || !this.clients.gateway.isFull) return undefined
    this.#cancelWhenRoom ??= this.clients.gateway.whenRoom(() => {
      this.#cancelWhenRoom = undefined
      this.#advance()
    })
    return 'server'
  }

  #setObstacle(obstacle: Obstacle | undefined): void {
    const before = this.#obstacle
    if (obstacle === before) return
    this.#obstacle = obstacle
    this.#heardMs = this.clients.runtime.clock.nowMs()
    if (!obstacle) this.socket.resume()
    else if (!before) this.socket.pause()
  }

  #handle(packet: ClientPacket): void {
    if (packet.cmd === 'disconnect') this.#end({ withWill: false })
    else if (this.#session) this.#session.handle(packet)
    else if (packet.cmd === 'connect') this.#accept(packet)
  }

  #accept(connect: IConnectPacket): void {
    const { clients } = this
    // 0 is a protocol error, which the client must still get to hear.
    this.#output.packetBytes = connect.properties?.maximumPacketSize || Infinity
    const terms = negotiate(connect, clients.runtime.random)
    const { clientId, version } = terms
    if (version !== 5 && !connect.clean) clients.mention('session', clientId)
    if (terms.will) clients.mention('will', clientId)
    clients.claim(clientId, this)
    this.#session = new Session(clients, terms, this.#output, () => {
      if (this.#waiting) this.#retry.within(0)
    })
    this.#output.version = version
    this.#output.reply(acceptance(connect, terms))
    this.#deadline.cancel()
    if (terms.silenceMs < Infinity) this.#deadline.within(terms.silenceMs)
    clients.runtime.log.debug({ peer: this.peer, clientId, version }, 'An MQTT client connected.')
  }

  #checkSilence(): void {
    if (!this.#session) {
      return this.close(new Refusal('unspecified', `No CONNECT came within ${limits.connectMs / second} s.`))
    }
    const { silenceMs } = this.#session.terms
    const silentMs = this.#obstacle === 'server' ? 0 : this.clients.runtime.clock.nowMs() - this.#heardMs
    if (silentMs < silenceMs) return this.#deadline.within(silenceMs - silentMs)
    const fault = this.#obstacle === 'client' ? 'read' : 'sent'
    this.close(new Refusal('keepAliveTimeout', `The client has ${fault} nothing for ${silenceMs / second} s.`))
  }

  #tell(refusal: Refusal): void {
    if (this.#isClosed) return
    const { version } = this.#decoder
    this.#output.version = version ?? 4
    if (!this.#session) {
      const connack = rejection(refusal, version)
      if (connack) this.#output.reply(connack)
    } else if (version === 5) {
      this.#output.reply({ cmd: 'disconnect', reasonCode: refusal.code, properties: { reasonString: refusal.message } })
    }
  }

  #end({ withWill }: { withWill: boolean }): void {
    if (this.#isClosed) return
    this.#isClosed = true
    this.#deadline.cancel()
    this.#retry.cancel()
    this.#cancelWhenRoom?.()
    if (this.#session) this.clients.release(this.#session.terms.clientId)
    this.#session?.close({ withWill: withWill && !this.#isStopping })
    this.#output.end()
  }
}
