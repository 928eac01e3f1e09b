// Prometheus's remote write protocol. Unlike imported history, it can carry staleness markers and native histograms.
import { startPrometheus } from './prometheus.ts'

/** As a sample's value: what Prometheus writes when a scrape fails, or no longer has a series. */
export const STALE = Symbol('stale')

/** Real Prometheus that holds `series`, whose samples must lie within one hour. */
export async function prometheusHolding(series, { flags = [], ...options } = {}) {
  const prometheus = await startPrometheus({
    program: 'prometheus-3',
    ...options,
    flags: ['--web.enable-remote-write-receiver', '--enable-feature=native-histograms', ...flags],
  })
  try {
    await remoteWrite(prometheus.url, series)
    return prometheus
  } catch (error) {
    await prometheus.stop()
    throw error
  }
}

/** A sample is `[seconds, value]`. The value `{ count }` is a native histogram. */
export async function remoteWrite(url, series) {
  const response = await fetch(`${url}/api/v1/write`, {
    method: 'POST',
    headers: { 'content-type': 'application/x-protobuf', 'content-encoding': 'snappy' },
    body: snappyLiteral(Buffer.concat(series.map(timeSeries))),
    signal: AbortSignal.timeout(60_000),
  })
  if (!response.ok) throw new Error(`remote write: ${await response.text()}`)
}

function timeSeries({ name, labels, samples }) {
  const pairs = Object.entries({ __name__: name, ...labels }).sort(([a], [b]) => (a < b ? -1 : 1))
  const label = ([key, value]) =>
    nested(1, [nested(1, [Buffer.from(key)]), nested(2, [Buffer.from(value)])])
  return nested(1, [...pairs.map(label), ...samples.map(sample)])
}

function sample([seconds, value]) {
  const time = Math.round(seconds * 1000)
  if (typeof value !== 'object') return nested(2, [double(1, value), integer(2, time)])
  // Every observation is in the zero bucket.
  const { count } = value
  return nested(4, [integer(1, count), double(5, 0.001), integer(6, count), integer(15, time)])
}

function varint(value) {
  const bytes = []
  let rest = value
  for (; rest >= 128; rest = Math.floor(rest / 128)) bytes.push((rest % 128) + 128)
  return [...bytes, rest]
}

const integer = (field, value) => Buffer.from([field * 8, ...varint(value)])

function double(field, value) {
  const bytes = Buffer.alloc(9, field * 8 + 1)
  if (value === STALE) bytes.writeBigUInt64LE(0x7ff0000000000002n, 1)
  else bytes.writeDoubleLE(value, 1)
  return bytes
}

function nested(field, parts) {
  const body = Buffer.concat(parts)
  return Buffer.concat([Buffer.from([field * 8 + 2, ...varint(body.length)]), body])
}

/** Snappy's format without compression: the length, and one literal. */
function snappyLiteral(bytes) {
  const tag = Buffer.alloc(5, 63 << 2)
  tag.writeUInt32LE(bytes.length - 1, 1)
  return Buffer.concat([Buffer.from(varint(bytes.length)), tag, bytes])
}
