import { write } from 'node:fs'
import { errorCode } from '../support/errors.ts'

/** More than this is dropped while the reader takes nothing. */
const MAX_QUEUED_BYTES = 8 * 2 ** 20
const RETRY_MS = 20

/**
 * Writes to a file descriptor from another thread. `process.stderr.write` blocks the whole process
 * after Ctrl-S or when ssh hangs, and the stress would then run on.
 */
export class OutputQueue {
  private chunks: Buffer[] = []
  private queuedBytes = 0
  private droppedBytes = 0
  private writing: Promise<void> | undefined

  constructor(private readonly fd: number) {}

  get isIdle(): boolean {
    return this.writing === undefined
  }

  write(output: Buffer | string): void {
    const chunk = Buffer.from(output)
    if (this.queuedBytes > MAX_QUEUED_BYTES) {
      this.droppedBytes += chunk.length
      return
    }
    this.chunks.push(chunk)
    this.queuedBytes += chunk.length
    this.writing ??= this.drain()
  }

  /** Resolves when the reader has taken everything, or has gone. */
  async flushed(): Promise<void> {
    await this.writing
  }

  private async drain(): Promise<void> {
    while (this.chunks.length > 0) {
      const all = Buffer.concat(this.chunks.splice(0))
      for (let done = 0; done < all.length; ) done += await this.writeSome(all.subarray(done))
      this.queuedBytes -= all.length
      const dropped = this.droppedBytes
      this.droppedBytes = 0
      if (dropped > 0)
        this.write(`\n[${dropped} bytes were dropped while nothing read this output]\n`)
    }
    this.writing = undefined
  }

  /** Resolves to the number of bytes that need no further try. */
  private writeSome(bytes: Buffer): Promise<number> {
    return new Promise((resolve) => {
      write(this.fd, bytes, (error, written) => {
        if (errorCode(error) === 'EAGAIN') setTimeout(() => resolve(0), RETRY_MS)
        else resolve(error ? bytes.length : written)
      })
    })
  }
}
