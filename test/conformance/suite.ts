// What main.ts has `bun test` run, once it has made the testbed.
import { registerCases } from './case.ts'

const testbed = process.env.STRESS_METRICS_TESTBED
if (!testbed) throw new Error('Run the conformance suite with scripts/test --conformance')
await registerCases(() => JSON.parse(testbed))
