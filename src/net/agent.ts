import { Agent as HttpAgent } from 'node:http'
import { type AgentOptions, Agent as HttpsAgent, type RequestOptions } from 'node:https'
import { trusting } from './certificates.ts'
import { onAbandonConnections } from './link.ts'

/** Closes a spare connection, or one to a proxy that never opens its tunnel. Spares a watch. */
const IDLE_MS = 30_000

/**
 * The TLS settings for `server` go with each request, so they may change. `ca` is for a proxy.
 * `pooled` applies only where the agent keeps its connections, which `keepsConnections` tells.
 */
export async function createAgent(
  server: URL,
  proxy: URL | undefined,
  ca?: string,
  pooled: Pick<RequestOptions, 'checkServerIdentity'> = {},
): Promise<HttpAgent> {
  if (proxy?.protocol === 'socks5h:') {
    const { SocksProxyAgent } = await import('socks-proxy-agent')
    // Its own timeout would also end a quiet watch.
    return new SocksProxyAgent(proxy.href)
  }
  if (proxy?.protocol === 'https:' && server.protocol === 'https:') {
    // Go verifies a proxy by the server's authority. The built-in agent knows only public ones.
    const { HttpsProxyAgent } = await import('https-proxy-agent')
    const trust = trusting(`${trusting(undefined).ca}\n${ca ?? ''}`)
    return new HttpsProxyAgent(proxy.href, { ...trust, rejectUnauthorized: true, timeout: IDLE_MS })
  }
  const agent = new (server.protocol === 'http:' ? HttpAgent : HttpsAgent)({
    ...(pooled as AgentOptions),
    keepAlive: true,
    timeout: IDLE_MS,
    ...(proxy && { proxyEnv: { HTTP_PROXY: proxy.href, HTTPS_PROXY: proxy.href } }),
  })
  onAbandonConnections(() => closeIdleConnections(agent))
  return agent
}

/** The agent's next request then opens a new connection. */
export function closeIdleConnections(agent: HttpAgent): void {
  for (const socket of Object.values(agent.freeSockets).flat()) socket?.destroy()
}

export function keepsConnections(agent: HttpAgent): boolean {
  return (agent as { keepAlive?: boolean }).keepAlive === true
}
