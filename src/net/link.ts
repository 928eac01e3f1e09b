// When a VPN reconnects or a laptop changes networks, every open connection goes silent without
// closing. That affects the whole process, so whoever notices it tells all the others through here.

const listeners = new Set<() => void>()

/** Closes the connections that may be dead. Their owners open new ones, and repeat what is safe. */
export function abandonConnections(): void {
  for (const listener of [...listeners]) listener()
}

/** Returns a function that removes the listener. */
export function onAbandonConnections(listener: () => void): () => void {
  listeners.add(listener)
  return () => listeners.delete(listener)
}
