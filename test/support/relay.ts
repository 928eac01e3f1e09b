/** A TCP relay to a local port, which plays a bad network between a client and its server. */
import { once } from 'node:events'
import { type AddressInfo, connect, createServer, type Socket } from 'node:net'

export async function startRelay(port: number, host = '127.0.0.1') {
  const links = new Set<{ sockets: Socket[]; isSilent: boolean }>()
  /** What waits for the end of a stall, in order. Undefined when there is no stall. */
  let held: (() => void)[] | undefined

  const server = createServer({ allowHalfOpen: true, noDelay: true }, (client) => {
    relay.connections++
    if (relay.resetsToCome > 0) {
      relay.resetsToCome--
      return client.on('error', () => {}).once('data', () => client.resetAndDestroy())
    }
    const upstream = connect({ port, host, allowHalfOpen: true, noDelay: true })
    const link = { sockets: [client, upstream], isSilent: false }
    links.add(link)
    function pass(action: () => unknown) {
      if (held) held.push(() => link.isSilent || action())
      else if (!link.isSilent) action()
    }
    for (const [from, to] of [link.sockets, link.sockets.toReversed()]) {
      from
        .on('data', (data) => pass(() => to.write(data)))
        .on('end', () => pass(() => to.end()))
        .on('error', () => {})
        .on('close', () => {
          pass(() => to.destroySoon())
          if (to.destroyed) links.delete(link)
        })
    }
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const { port: ownPort } = server.address() as AddressInfo

  const relay = {
    port: ownPort,
    url: `https://127.0.0.1:${ownPort}`,
    /** How many it has accepted. */
    connections: 0,
    /** This many of the next connections are reset. */
    resetsToCome: 0,
    /** Nothing passes for this long, on open connections or new ones. Then all of it does. */
    async stall(seconds: number) {
      held = []
      await Bun.sleep(seconds * 1000)
      const actions = held
      held = undefined
      for (const action of actions) action()
    },
    /** The open connections never pass anything again, and do not close. New ones work. */
    silence() {
      for (const link of links) link.isSilent = true
    },
    [Symbol.dispose]() {
      server.close()
      for (const { sockets } of links) for (const socket of sockets) socket.destroy()
    },
  }
  return relay
}
