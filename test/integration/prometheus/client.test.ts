import { afterAll, describe, expect, test } from 'bun:test'
import { createPrometheus } from '../../../src/prometheus/client.ts'
import { connect } from '../../../src/prometheus/connection.ts'
import { createAuthority } from '../../support/certificates.ts'
import { freePort } from '../../support/process.ts'
import { scratch } from '../../support/scratch.ts'

const directory = scratch()
afterAll(directory.remove)

const success = (result = [], extra = {}) =>
  Response.json({ status: 'success', data: { result }, ...extra })
const serve = (fetch, options) => Bun.serve({ hostname: '127.0.0.1', port: 0, fetch, ...options })
const QUICK = { timeoutSeconds: 30, maxBytes: 2 ** 20, firstRetryMs: 1 }
const client = (url, options, limits = QUICK) =>
  createPrometheus(connect({ url: new URL(url), ...options }), limits)

describe('a request', () => {
  async function received(path, options, credentials = '', ask = (store) => store.query('up')) {
    const requests = []
    using server = serve((request) => {
      requests.push({ url: new URL(request.url), headers: request.headers.toJSON() })
      return success()
    })
    await ask(client(`http://${credentials}${server.url.host}${path}`, options))
    return requests[0]
  }

  test('keeps a prefix that only looks like a page, and drops what the page asked', async () => {
    const { url } = await received('/query?g0.expr=up&tenant=a')
    expect(url.pathname + url.search).toBe('/query/api/v1/query?tenant=a')
  })

  test.each(['/prometheus', '/prometheus/', '/prometheus/api/v1', '/prometheus/api/v1/query'])(
    'keeps the prefix %s',
    async (path) => {
      const { url } = await received(`${path}?extra_label=a%3Db`)
      expect(url.pathname + url.search).toBe('/prometheus/api/v1/query?extra_label=a%3Db')
    },
  )

  test("adds the address's parameters to its own", async () => {
    const ask = (store) => store.labelValues('job', 1, 2).catch(() => {})
    const { url } = await received('/?tenant=a', {}, '', ask)
    expect(url.pathname + url.search).toBe(
      '/api/v1/label/job/values?start=1.000&end=2.000&tenant=a',
    )
  })

  test('carries the headers and the token', async () => {
    const tokenFile = directory.write('token', '\ufeffs3cret\r\n')
    const { headers } = await received('', { tokenFile, headers: [['X-Scope-OrgID', 'a|b']] })
    expect(headers).toMatchObject({ authorization: 'Bearer s3cret', 'x-scope-orgid': 'a|b' })
  })

  test("carries the URL's credentials", async () => {
    const { headers } = await received('', {}, 'me:p%40ss%C3%A9@')
    expect(headers.authorization).toBe(`Basic ${Buffer.from('me:p@ssé').toString('base64')}`)
  })
})

test('values that are not numbers are dropped, and warnings kept, but not hints', async () => {
  const values = [
    [1, '2'],
    [2, 'NaN'],
    [3, '+Inf'],
  ]
  using server = serve(() =>
    success([{ metric: { a: 'b' }, values }], {
      warnings: ['PromQL info: might not be a counter', 'partial'],
    }),
  )
  const prometheus = client(server.url)
  expect(await prometheus.query('x[1m]')).toEqual([{ labels: { a: 'b' }, samples: [[1, 2]] }])
  expect([...prometheus.warnings]).toEqual(['partial'])
})

test("an evaluation keeps infinite values, and has this answer's warnings", async () => {
  const values = ['+Inf', 'NaN', '-Inf'].map((value, time) => [time, value])
  const extras = [{ warnings: ['earlier'] }, { isPartial: true }]
  using server = serve(() => success([{ values }], extras.shift()))
  const prometheus = client(server.url)
  await prometheus.query('x')
  const { series, warnings } = await prometheus.evaluate('x', 0, 2, 1)
  expect(series[0].samples.map(([, value]) => value)).toEqual([Infinity, -Infinity])
  expect(warnings).toEqual([expect.stringContaining('partial')])
})

// biome-ignore format: one case a line
test.each([
  [503, '', {}, 5],
  [429, '', { 'retry-after': '0' }, 5],
  [429, '', { 'retry-after': '3600' }, 1],
  [429, '', { 'retry-after': new Date(Date.now() + 3_600_000).toUTCString() }, 1],
  [503, '{"status":"error","errorType":"timeout","error":"query timed out"}', {}, 1],
  [422, '{"status":"error","error":"too many samples"}', {}, 1],
  [401, '', {}, 1],
])('retries are bounded: case %#, a lasting %d', async (status, body, headers, requests) => {
  let count = 0
  using server = serve(() => ++count && new Response(body, { status, headers }))
  await expect(client(server.url).query('up')).rejects.toThrow(`answered ${status}`)
  expect(count).toBe(requests)
})

describe('a failure names its cause', () => {
  const page = (title) => `<!DOCTYPE html><title>${title}</title><p>Lorem ipsum`
  // biome-ignore format: one case a line
  test.each([
    [401, 'no org id', {}, /answered 401 \(no org id\): it wants credentials.*X-Scope-OrgID/],
    [403, '', {}, /answered 403: access is denied/],
    [403, '{"message":"Missing Authentication Token"}', {}, /signed.*aws-sigv4-proxy/],
    [403, '{"message":"Authorization header requires"}', { 'x-amzn-errortype': 'IncompleteSignatureException' }, /aws-sigv4-proxy/],
    [400, page('400 No required SSL certificate was sent'), {}, /wants a client certificate/],
    [502, page('Bad Gateway'), {}, /answered 502 with an HTML page \(Bad Gateway\): Prometheus, or a proxy/],
    [200, page('Grafana'), {}, /200 with an HTML page \(Grafana\): that is not the Prometheus API/],
    [404, '404 page not found', {}, /path prefix/],
    [302, '', { location: '/login?state=secret' }, /redirects to \/login\. /],
    [422, '{"status":"error","error":"too many samples"}', {}, /\(too many samples\): the query failed/],
    [200, '{"status":"success","data":{"resu', {}, /not the Prometheus API/],
    [200, 'null', {}, /not the Prometheus API/],
  ])('%d %j', async (status, body, headers, message) => {
    using server = serve(() => new Response(body, { status, headers }))
    await expect(client(server.url).query('up')).rejects.toThrow(message)
  })

  test('nothing listens, and the password stays out of the message', async () => {
    const host = `127.0.0.1:${await freePort()}`
    await expect(client(`http://me:s3cret@${host}/?key=s3cret`).query('up')).rejects.toThrow(
      `cannot reach Prometheus at http://${host}: connection refused`,
    )
  })

  test('the answer stalls', async () => {
    using server = serve(
      () => new Response(new ReadableStream({ start: (body) => body.enqueue('{') })),
    )
    const prometheus = client(server.url, {}, { timeoutSeconds: 0.05, maxBytes: 100 })
    await expect(prometheus.query('up')).rejects.toThrow('no answer in 0.05 s')
  })

  test('the answer is too large', async () => {
    using server = serve(() => new Response(Buffer.alloc(2 ** 21)))
    const prometheus = client(server.url, {}, { timeoutSeconds: 30, maxBytes: 2 ** 20 })
    await expect(prometheus.query('up')).rejects.toThrow('over 1 MiB')
  })
})

describe('TLS', () => {
  const authority = createAuthority(directory.path)
  const stranger = createAuthority(directory.path, 'stranger')
  const secure = (name, options) => serve(() => success(), { tls: authority.issue(name, options) })
  const server = secure('prometheus')
  afterAll(() => server.stop(true))

  test.each([
    ['as written', authority.cert],
    ['in a bundle', stranger.cert + authority.cert],
    ['pasted from YAML on Windows', `ca.crt: |\n${authority.cert}`.replaceAll('\n', '\r\n    ')],
    ['in UTF-16', Buffer.from(`\ufeff${authority.cert}`, 'utf16le')],
  ])('trusts the authority %s', async (_, content) => {
    const caFile = directory.write('given.pem', content)
    expect(await client(server.url, { caFile }).query('up')).toEqual([])
  })

  test.each([undefined, stranger.certFile])(
    'refuses a server that %p did not sign',
    async (caFile) => {
      await expect(client(server.url, { caFile }).query('up')).rejects.toThrow(
        '--prometheus-ca-file',
      )
    },
  )

  test('refuses a certificate for another name', async () => {
    using other = secure('other', { hosts: ['other.example'] })
    await expect(client(other.url, { caFile: authority.certFile }).query('up')).rejects.toThrow(
      'for another name',
    )
  })

  test.each([
    [authority.key, 'holds no certificate'],
    [authority.cert.replace(/\n.+/, ''), 'certificate 1 in the CA file'],
  ])('refuses CA file %#, which is none', (content, message) => {
    const caFile = directory.write('bad.pem', content)
    expect(() => client(server.url, { caFile })).toThrow(message)
  })
})

describe('a range query', () => {
  const answering = (times) =>
    serve(async (request) => {
      const { start, end } = Object.fromEntries(new URLSearchParams(await request.text()))
      return success([{ values: times(Number(start), Number(end)).map((time) => [time, '1']) }])
    })

  test('asks only for multiples of its step', async () => {
    using server = answering((start, end) => [start, end])
    const [{ samples }] = await client(server.url).queryRange('x', 101, 134.5, 10)
    expect(samples.map(([time]) => time)).toEqual([110, 130])
  })

  test.each([111, 100, 140])('refuses a sample at %d, which it did not ask for', async (time) => {
    using server = answering(() => [time])
    await expect(client(server.url).evaluate('x', 101, 134, 10)).rejects.toThrow('other times')
  })

  test.each([
    ['x', 7],
    ['x @ end()', 1],
  ])('gives up on %s, which is always too large, after %d requests', async (query, requests) => {
    let count = 0
    const error = { status: 'error', error: 'query processing would load too many samples' }
    using server = serve(() => ++count && Response.json(error, { status: 422 }))
    await expect(client(server.url).evaluate(query, 0, 1000, 1)).rejects.toThrow('too many')
    expect(count).toBe(requests)
  })
})
