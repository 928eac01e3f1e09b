import { expect, test } from 'bun:test'
import { connectAsKubectl, connectToCluster } from '../../../src/kube/client.ts'
import { sendJson, sendStatus, startApiServer } from '../../support/api-server.ts'

const PODS = { path: '/api/v1/pods' }

async function failureWith(intercept, request = {}) {
  await using api = await startApiServer()
  api.intercept = intercept
  const client = await connectToCluster(api)
  return await client.request({ ...PODS, ...request }).catch((error) => error)
}

test("a request carries its method, query and body, under the server's path", async () => {
  await using api = await startApiServer()
  api.intercept = (request, response) => sendJson(response, 200, request)
  const kubeconfig = api.writeKubeconfig({ cluster: { server: `${api.url}/k8s/c-1/` } })
  const request = {
    method: 'PATCH',
    path: '/x',
    query: { a: 'b&c', d: undefined },
    body: 'é',
    contentType: 'text/yaml',
  }
  expect(await (await connectToCluster({ kubeconfig })).request(request)).toMatchObject({
    verb: 'patch',
    path: '/k8s/c-1/x',
    query: { a: 'b&c' },
    body: 'é',
    headers: { 'content-type': 'text/yaml' },
  })
})

test("a refusal has the status, the server's words on one line, and Retry-After", async () => {
  const error = await failureWith((_, response) =>
    sendStatus(response, 429, 'slow\n\u001bdown', { 'Retry-After': '3' }),
  )
  expect(error).toMatchObject({ status: 429, detail: 'slow down', retryAfterMs: 3000 })
})

test('a redirect is not followed', async () => {
  const error = await failureWith((_, response) =>
    response.writeHead(302, { Location: '/login' }).end(),
  )
  expect(error.status).toBe(302)
})

test('a web page is not taken for an answer', async () => {
  const error = await failureWith((_, response) => response.end('<html>'))
  expect(error.message).toContain('did not answer in JSON')
})

test.each([
  ['begins', () => true],
  ['ends', (_, response) => response.write('{') || true],
])('an answer that never %s meets the deadline', async (_, intercept) => {
  expect(await failureWith(intercept, { timeoutMs: 100 })).toMatchObject({ timedOut: true })
})

test('requests share a connection', async () => {
  await using api = await startApiServer()
  let connections = 0
  api.server.on('secureConnection', () => connections++)
  const client = await connectToCluster(api)
  for (let count = 0; count < 10; count++) await client.request(PODS)
  expect(connections).toBeLessThanOrEqual(2)
})

test.each([
  ['POST', 429, 2],
  ['POST', 504, 1],
  ['POST', 'dropped', 1],
  ['GET', 'dropped', 2],
  ['DELETE', 504, 2],
  ['DELETE', 403, 1],
])('a command sends a %s that met %p %d times, with its body', async (method, fault, times) => {
  await using api = await startApiServer()
  api.intercept = (_, response) => {
    if (api.requests.length > 1) return sendJson(response, 200, {})
    if (fault === 'dropped') return response.destroy()
    return response.writeHead(fault, { 'retry-after': '0' }).end()
  }
  const client = await connectAsKubectl(api)
  await client.request({ ...PODS, method, body: '{}' }).catch(() => {})
  expect(api.requests.map(({ body }) => body)).toEqual(Array(times).fill('{}'))
})

test.each([
  ['a read', {}, 2],
  ['a dry run', { method: 'POST', query: { dryRun: 'All' } }, 2],
  ['a POST that is marked as repeatable', { method: 'POST', isRepeatable: true }, 2],
  ['a POST', { method: 'POST', query: { dryRun: undefined } }, 1],
])('after a 500 or a reset, %s (%j) has been sent %d times', async (_, request, times) => {
  await using api = await startApiServer()
  const client = await connectAsKubectl(api)
  for (const fail of [
    (response) => response.writeHead(500).end(),
    (response) => response.destroy(),
  ]) {
    api.requests.length = 0
    api.intercept = (_, response) =>
      api.requests.length > 1 ? sendJson(response, 200, {}) : fail(response)
    await client.request({ ...PODS, ...request }).catch(() => {})
    expect(api.requests).toHaveLength(times)
  }
})
