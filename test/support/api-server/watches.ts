import type { ServerResponse } from 'node:http'
import { type ApiRequest, sendStatus, statusObject } from './protocol.ts'
import { type Change, concerns, type Store } from './store.ts'

interface Watch {
  request: ApiRequest
  response: ServerResponse
  /** Writes so far; each waits for the one before. */
  written: Promise<void>
}

export function createWatches() {
  const open = new Set<Watch>()

  function write(watch: Watch, text: string) {
    const bytes = Buffer.from(text)
    const { chunkBytes } = watches
    watch.written = watch.written.then(async () => {
      for (let at = 0; at < bytes.length && !watch.response.destroyed; at += chunkBytes) {
        watch.response.write(bytes.subarray(at, at + chunkBytes))
        if (at + chunkBytes < bytes.length) await new Promise(setImmediate)
      }
    })
  }

  function send(watch: Watch, type: string, object: unknown) {
    write(watch, `${JSON.stringify({ type, object })}\n`)
  }

  function sendChange(watch: Watch, change: Change) {
    const { plural, namespace, query } = watch.request
    const name = /^metadata\.name=(.*)/.exec(query.fieldSelector ?? '')?.[1]
    if (name !== undefined && name !== change.object.metadata.name) return
    if (concerns(change, plural, namespace)) send(watch, change.type, change.object)
  }

  function end(watch: Watch) {
    if (open.delete(watch)) watch.written.then(() => watch.response.end())
  }

  function fail(watch: Watch, code: number, message: string) {
    send(watch, 'ERROR', statusObject(code, message))
    end(watch)
  }

  const watches = {
    /** Events are sent in pieces of this many bytes. */
    chunkBytes: Number.POSITIVE_INFINITY,
    /** How a watch from a compacted version is refused. */
    goneAs: 'event' as 'event' | 'status',
    count: () => open.size,

    open(request: ApiRequest, response: ServerResponse, store: Store) {
      // Version 0 starts with the objects that exist.
      const { plural, namespace, query } = request
      const missed =
        query.resourceVersion === '0'
          ? store.list(plural, namespace).map((object) => ({
              type: 'ADDED',
              plural,
              namespace: object.metadata.namespace,
              object,
            }))
          : store.changesSince(Number(query.resourceVersion))
      const gone = 'too old resource version'
      if (!missed && watches.goneAs === 'status') return sendStatus(response, 410, gone)

      response.writeHead(200, { 'Content-Type': 'application/json' }).flushHeaders()
      const watch = { request, response, written: Promise.resolve() }
      open.add(watch)
      if (!missed) return fail(watch, 410, gone)
      for (const change of missed) sendChange(watch, change)

      const seconds = Number(request.query.timeoutSeconds ?? 1800)
      const timer = setTimeout(() => end(watch), seconds * 1000).unref()
      response.on('close', () => {
        clearTimeout(timer)
        open.delete(watch)
      })
    },
    broadcast(change: Change) {
      for (const watch of open) sendChange(watch, change)
    },
    bookmark(version: number) {
      for (const watch of open) {
        if (!watch.request.query.allowWatchBookmarks) continue
        send(watch, 'BOOKMARK', { metadata: { resourceVersion: String(version) } })
      }
    },
    /** Sends any text down every watch. */
    write(text: string) {
      for (const watch of open) write(watch, text)
    },
    fail(code: number, message: string) {
      for (const watch of open) fail(watch, code, message)
    },
    end() {
      for (const watch of open) end(watch)
    },
    /** The open watches stay open and never hear anything again, as behind a dead proxy. */
    stall: () => open.clear(),
  }
  return watches
}
