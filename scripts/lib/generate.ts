import { join } from 'node:path'
import { chartFiles } from './generate-chart.ts'
import { findingsPage, schemaFiles } from './generate-findings.ts'
import { metricsPage } from './generate-metrics-page.ts'

const files = {
  'docs/metrics.md': metricsPage(),
  'docs/findings.md': findingsPage(),
  ...schemaFiles(),
  ...(await chartFiles()),
}
for (const [path, text] of Object.entries(files)) {
  await Bun.write(join(import.meta.dir, '../..', path), text)
}
