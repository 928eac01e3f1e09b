import type { IncomingMessage, Server } from 'node:http'
import { connect } from 'node:net'
import type { Duplex } from 'node:stream'
import { WebSocketServer } from 'node-ws'

export interface Forward {
  namespace: string
  pod: string
  port: number
  token: string | undefined
}

/** The local port that plays the pod's (0 if nothing listens), or the API server's refusal. */
type Route = (forward: Forward) => number | { status: number; message: string }

/** Adds `pods/portforward` to a stand-in API server, as a kubelet and containerd speak it. */
export function servePortForwards(server: Server, route: Route) {
  const sockets = new WebSocketServer({ noServer: true })
  const forwards: Forward[] = []
  let nextDelayMs = 0

  server.on('upgrade', (request: IncomingMessage, client: Duplex, head: Buffer) => {
    const url = new URL(request.url ?? '', 'http://localhost')
    const [, namespace = '', pod = ''] =
      /\/namespaces\/(.+)\/pods\/(.+)\/portforward$/.exec(url.pathname) ?? []
    const port = Number(url.searchParams.get('ports'))
    const token = request.headers.authorization?.replace('Bearer ', '')
    forwards.push({ namespace, pod, port, token })
    const local = route({ namespace, pod, port, token })
    client.on('error', () => {})
    if (typeof local !== 'number') {
      const body = JSON.stringify({ kind: 'Status', code: local.status, message: local.message })
      const length = Buffer.byteLength(body)
      return client.end(`HTTP/1.1 ${local.status} No\r\nContent-Length: ${length}\r\n\r\n${body}`)
    }

    // The real one's first messages may come in one packet with its answer.
    client.cork()
    process.nextTick(() => client.uncork())
    sockets.handleUpgrade(request, client, head, (socket) => {
      const send = (channel: number, data: Buffer) =>
        socket.send(Buffer.concat([Buffer.of(channel), data]))
      for (const channel of [0, 1]) send(channel, Buffer.of(port & 255, port >> 8))
      if (local === 0) {
        send(1, Buffer.from('dial tcp4: connect: connection refused'))
        return socket.close()
      }
      const upstream = connect(local, '127.0.0.1')
        .setNoDelay()
        .on('data', (data: Buffer) => {
          if (nextDelayMs === 0) return send(0, data)
          upstream.pause().unshift(data)
          setTimeout(() => upstream.resume(), nextDelayMs).unref()
          nextDelayMs = 0
        })
        .on('error', ({ message }) =>
          send(1, Buffer.from(message.replace('ECONNREFUSED', 'connection refused'))),
        )
        .on('close', () => socket.close())
      socket
        .on('message', (message: Buffer) => upstream.write(message.subarray(1)))
        .on('error', () => {})
        .on('close', () => upstream.destroy())
    })
  })

  return {
    /** Every one that was asked for. */
    forwards,
    openCount: () => sockets.clients.size,
    /** The next answer of any pod arrives this much later. Other port-forwards are not held up. */
    delayNextAnswer(seconds: number) {
      nextDelayMs = seconds * 1000
    },
    drop() {
      for (const socket of sockets.clients) socket.terminate()
    },
  }
}
