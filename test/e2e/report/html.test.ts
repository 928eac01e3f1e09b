import { afterAll, beforeAll, describe, expect, test } from 'bun:test'
import { type Browser, chromium } from 'playwright-core'
import { VERDICTS } from '../../../src/verdict/verdict.ts'
import { runBinary } from '../../support/binary.ts'
import { SQUEEZED } from '../../support/report-samples.ts'
import { scratch } from '../../support/scratch.ts'
import { seriesOf, simulate } from '../../support/stress-history.ts'
import { fleet } from '../../support/stress-scenarios.ts'
import { STORES } from '../../support/stress-stores.ts'
import { simulateWatched, watchedSeriesOf } from '../../support/stressor-history.ts'
import { tool } from '../../support/tools.ts'

const MARKUP = '"><img src=x onerror=alert(1)><script>alert(2)<\\script>&amp;'
const directory = scratch()
let browser: Browser

beforeAll(async () => {
  const at = Math.floor(Date.now() / 1000) - 3600
  const runs = [
    fleet(200, { at, interval: 10, before: 60, after: 30 }),
    simulate({ at, name: MARKUP, cpuCores: 0.9, targets: [{ cpuLimit: 0.5 }] }),
  ]
  const parent = { kind: 'Workflow', name: 'drill', uid: 'uid-drill', step: MARKUP }
  const step = simulateWatched({
    ...{ at, name: 'step', parent, cpuCores: 0.5, duration: 60, after: 135 },
    targets: [SQUEEZED, { stressors: [] }],
  })
  const queue = {
    name: 'queue',
    labels: { name: `${MARKUP}\u202e\x1b` },
    samples: Array.from({ length: 30 }, (_, i) => [at + (i - 15) * 15, i === 17 ? 8 : 1]),
  }
  const history = [...runs.flatMap(seriesOf), ...watchedSeriesOf(step), queue]
  const prometheus = await STORES['Prometheus 2'](history)
  const checks = [
    { name: `${MARKUP}\x01\uffff]]>`, query: 'queue', max: 2 },
    { name: 'absent', query: 'none', max: 2 },
    { name: 'true', measure: 'unreadySeconds', max: 60 },
  ]
  for (const name of ['step', 'drill']) {
    await runBinary([
      ...['report', `chaos/${name}`, '--prometheus-url', prometheus.url],
      ...['--checks', directory.write('checks.json', JSON.stringify({ checks }))],
      ...['html', 'xml'].flatMap((type) => ['--output', `${directory.path}/${name}.${type}`]),
    ])
  }
  for (const [index, { run }] of runs.entries()) {
    const args = [
      'report',
      `chaos/${run.name}`,
      '--format=html',
      '--prometheus-url',
      prometheus.url,
    ]
    directory.write(`${['fleet', 'markup'][index]}.html`, (await runBinary(args)).stdout)
  }
  await prometheus.stop()
  browser = await chromium.launch({
    executablePath: await tool('chromium'),
    args: ['--disable-gpu', '--disable-quic'],
  })
}, 120_000)

afterAll(async () => {
  await browser?.close()
  directory.remove()
})

/** `events` gathers what a quiet, self-contained page must never cause. */
async function open(name, options = {}) {
  const url = `file://${directory.path}/${name}.html`
  const page = await browser.newPage(options)
  const events = []
  page.on('request', (request) => request.url() !== url && events.push(request.url()))
  for (const event of ['console', 'pageerror', 'dialog']) {
    page.on(event, (detail) => events.push(`${event}: ${detail.text?.() ?? detail}`))
  }
  await page.goto(url)
  return { page, events, [Symbol.asyncDispose]: () => page.close() }
}

describe.each(['light', 'dark'])('200 targets in %s', (colorScheme) => {
  test('make no request and no error, come worst first, and have legible text', async () => {
    await using opened = await open('fleet', { colorScheme })
    const { page, events } = opened
    const verdicts = await page.locator('summary .badge').allTextContents()
    expect(verdicts).toHaveLength(200)
    expect(verdicts).toEqual(verdicts.toSorted((a, b) => VERDICTS.indexOf(a) - VERDICTS.indexOf(b)))
    expect(await page.locator('svg').count()).toBe(400)

    const { pageLuminance, lowestContrast } = await page.evaluate(measureContrast)
    expect(pageLuminance > 0.5).toBe(colorScheme === 'light')
    expect(lowestContrast).toBeGreaterThanOrEqual(4.5)
    expect(events).toEqual([])
  })
})

test('a folded target opens to its charts, and a phone needs no sideways scrolling', async () => {
  await using opened = await open('fleet', { viewport: { width: 375, height: 700 } })
  const last = opened.page.locator('details').last()
  expect(await last.locator('svg').first().isVisible()).toBe(false)
  await last.locator('summary').click()
  expect(await last.locator('svg').first().isVisible()).toBe(true)
  expect(await opened.page.evaluate(() => document.documentElement.scrollWidth)).toBe(375)
})

test('markup in a name shows as text', async () => {
  await using opened = await open('markup')
  expect(await opened.page.title()).toBe(`PASSED: chaos/${MARKUP}`)
  expect(await opened.page.locator('h3').innerText()).toBe(`shop/${MARKUP}-0/app`)
  expect(await opened.page.locator('img, script').count()).toBe(0)
  expect(opened.events).toEqual([])
})

test("a mark that reverses text in a series' label is shown, and not obeyed", async () => {
  await using opened = await open('step')
  expect(await opened.page.locator('.series title').textContent()).toContain('\\u202e')
  expect(await opened.page.content()).not.toContain('\u202e')
})

test.each([
  ['step', 'FAILED:', 'bad'],
  ['markup', 'PASSED:', 'good'],
])('the page of %s opens with %s, in the colour for %s', async (name, word, tone) => {
  await using opened = await open(name)
  expect(await opened.page.locator('body').innerText()).toStartWith(word)
  const colours = await opened.page.locator('.outcome').evaluate((banner, tone) => {
    const style = getComputedStyle(banner)
    return ['--tone', `--${tone}`].map((property) => style.getPropertyValue(property))
  }, tone)
  expect(colours).toEqual([expect.stringMatching(/^#/), colours[0]])
})

test('the request, the limit and the injection are drawn to scale', async () => {
  await using opened = await open('markup')
  const box = (selector) =>
    opened.page.locator(`svg ${selector}`).evaluate((shape) => {
      const { y, width, height } = shape.getBBox()
      return { top: y, bottom: y + height, width }
    })
  const [request, limit, usage, injection] = await Promise.all(
    ['path.request', 'path.limit', 'path.usage', 'rect.injection'].map(box),
  )
  const cores = (y) => (0.5 * (injection.bottom - y)) / (injection.bottom - limit.top)
  expect(cores(request.top)).toBeCloseTo(1, 1)
  expect([cores(usage.bottom), cores(usage.top)]).toEqual([
    expect.closeTo(0.1, 1),
    expect.closeTo(0.5, 1),
  ])
  // One minute, of the two before it, itself, and the one after.
  expect(injection.width / request.width).toBeCloseTo(0.25, 1)
})

/** The edges of the first such shape in a chart, in the chart's own coordinates. */
const edges = (chart, selector) =>
  chart.locator(selector).evaluate((shape) => {
    const { x, y, width, height } = shape.getBBox()
    return { left: x, right: x + width, top: y, bottom: y + height, middle: y + height / 2 }
  })

test('the stressor is stacked on what the application was left', async () => {
  await using opened = await open('step')
  const chart = opened.page.locator('.target', { hasText: 'step-0' }).locator('svg')
  const [stressor, application, limit, injection] = await Promise.all(
    ['.stressor', '.application', 'path.limit', '.injection'].map((part) => edges(chart, part)),
  )
  const cores = (y) => (injection.bottom - y) / (injection.bottom - limit.top)
  expect([stressor.top, application.top, application.bottom].map(cores)).toEqual(
    [1, 0.8, 0].map((value) => expect.closeTo(value, 1)),
  )
  const isStressorAt = (height) =>
    chart
      .locator('.stressor')
      .evaluate(
        (shape, [x, y]) => shape.isPointInFill({ x, y }),
        [
          (injection.left + injection.right) / 2,
          injection.bottom - height * (injection.bottom - limit.top),
        ],
      )
  expect(await Promise.all([0.6, 0.68, 0.96].map(isStressorAt))).toEqual([false, true, true])
})

test('a query is drawn with its bound, its worst value and the injection', async () => {
  await using opened = await open('step')
  const chart = opened.page.locator('.check svg')
  const [series, bound, worst, injection] = await Promise.all(
    ['.series', 'path.bound', '.worst', '.injection'].map((part) => edges(chart, part)),
  )
  const value = (y) => (2 * (injection.bottom - y)) / (injection.bottom - bound.top)
  expect([series.bottom, series.top, worst.middle].map(value)).toEqual(
    [1, 8, 8].map((expected) => expect.closeTo(expected, 1)),
  )
  expect(worst.left + worst.right).toBeCloseTo(injection.left + injection.right, 0)
})

test.each(['light', 'dark'])(
  'a Workflow with checks is text, legible in %s, and fits a phone',
  async (colorScheme) => {
    await using opened = await open('drill', { colorScheme, viewport: { width: 375, height: 700 } })
    const { page, events } = opened
    expect(await page.locator('.steps a').innerText()).toBe(MARKUP)
    expect(await page.locator('article .check .badge').allTextContents()).toEqual([
      'no-data',
      'failed',
      'passed',
    ])
    expect(await page.locator('img, script').count()).toBe(0)
    expect((await page.evaluate(measureContrast)).lowestContrast).toBeGreaterThanOrEqual(4.5)
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(375)
    expect(events).toEqual([])
  },
)

test.each(['step', 'drill'])(
  "%s's JUnit is XML with a case for each target and check",
  async (name) => {
    await using opened = await open('markup')
    const parse = (text) => {
      const xml = new DOMParser().parseFromString(text, 'application/xml')
      return {
        error: xml.querySelector('parsererror')?.textContent,
        counts: ['tests', 'failures', 'errors'].map((key) => xml.documentElement.getAttribute(key)),
        cases: [...xml.querySelectorAll('testcase')].map((one) => [
          one.getAttribute('name'),
          one.querySelector('failure, error')?.getAttribute('type') ?? 'passed',
        ]),
      }
    }
    const text = await Bun.file(`${directory.path}/${name}.xml`).text()
    expect(await opened.page.evaluate(parse, text)).toEqual({
      counts: ['5', '2', '1'],
      cases: [
        ['target shop/step-1/app', 'no-effect'],
        ['target shop/step-0/app', 'passed'],
        [`check ${MARKUP}\\u0001\ufffd]]>`, 'failed'],
        ['check absent', 'no-data'],
        ['check true', 'passed'],
      ],
    })
  },
)

/** Runs in the page. Contrast is WCAG's, for the text of the header and of the open targets. */
function measureContrast() {
  const canvas = new OffscreenCanvas(1, 1).getContext('2d', { willReadFrequently: true })
  const luminance = (colour) => {
    canvas.fillStyle = colour
    canvas.fillRect(0, 0, 1, 1)
    const [r, g, b] = [...canvas.getImageData(0, 0, 1, 1).data].map((c) =>
      c <= 10 ? c / 3294 : ((c / 255 + 0.055) / 1.055) ** 2.4,
    )
    return 0.2126 * r + 0.7152 * g + 0.0722 * b
  }
  const backdrop = (element) => {
    const colour = getComputedStyle(element).backgroundColor
    return colour === 'rgba(0, 0, 0, 0)' ? backdrop(element.parentElement) : luminance(colour)
  }
  const contrasts = [
    ...document.querySelectorAll(
      '.outcome *, header *, .findings *, [open] *, .badge, .check *, .steps *, footer',
    ),
  ]
    .filter((element) => element.textContent.trim() && element.children.length === 0)
    .filter((element) => element.tagName !== 'title')
    .map((element) => {
      const style = getComputedStyle(element)
      const pair = [
        luminance(element instanceof SVGElement ? style.fill : style.color),
        backdrop(element),
      ]
      return (Math.max(...pair) + 0.05) / (Math.min(...pair) + 0.05)
    })
  return { pageLuminance: backdrop(document.body), lowestContrast: Math.min(...contrasts) }
}
