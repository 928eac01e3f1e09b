import { expect, test } from 'bun:test'
import { version } from '../../package.json'
import { COMMANDS } from '../../src/cli/commands.ts'
import { runBinary, startServer } from '../support/binary.ts'
import { scratch } from '../support/scratch.ts'

// No case here may reach a default socket, should its refusal ever break.
const env = { STRESS_METRICS_CRI_SOCKET_PATH: '/nonexistent/cri.sock' }

test.each([[[]], ...COMMANDS.map(({ name }) => [[name]])])(
  '--help and --version work after %p',
  async (command) => {
    const help = await runBinary([...command, '--help'], { env })
    expect(help).toMatchObject({ exitCode: 0, stderr: '' })
    expect(help.stdout).toContain(`Usage: stress-metrics ${command[0] ?? 'COMMAND'}`)
    const { stdout } = await runBinary([...command, '--version'], { env })
    expect(stdout).toStartWith(`stress-metrics ${version} (`)
  },
)

test.each([
  ['', 2, 'name a command'],
  ['print-schema', 2, 'print-schema report, or print-schema checks'],
  ['print-schema constructor', 2, 'name the schema'],
  ['deamon', 2, 'unknown command "deamon"'],
  ['--mode report', 2, 'expected daemon or controller'],
  ['daemon --mode controller', 2, 'contradicts'],
  ['daemon --nope', 2, 'unknown flag --nope'],
  ['daemon --constructor', 2, 'unknown flag --constructor'],
  ['daemon extra', 2, 'unexpected argument "extra"'],
  ['daemon --runtime', 2, '--runtime needs a value'],
  ['daemon --cgroup-root --runtime crio', 2, '--cgroup-root needs a value'],
  ['daemon --runtime podman', 2, 'expected one of containerd, crio, docker'],
  ['daemon --collectors cpu,gpu', 2, 'expected one of cpu, memory'],
  ['daemon --collectors none,cpu', 2, 'none must stand alone'],
  ['daemon --listen-address 31768', 2, 'expected [HOST]:PORT'],
  ['daemon --listen-address :70000', 2, 'expected [HOST]:PORT'],
  ['daemon --cri-socket-path tcp://127.0.0.1:1', 2, 'expected a path or a unix:// URL'],
  ['daemon --namespaces a,,b', 2, 'expected a namespace name'],
  ['daemon --log-level \u001b[2Jloud', 2, '"\\u001b[2Jloud" for --log-level'],
  ['daemon --tls-key-file key', 2, 'go together'],
  ['daemon --bearer-token-file /nonexistent', 1, 'the token file /nonexistent: it does not exist'],
  ['daemon --bearer-token-file /dev/zero', 1, 'larger than 64 KiB'],
  ['daemon --tls-cert-file /dev/null --tls-key-file /dev/null', 1, 'a PEM certificate'],
])('"%s" exits with %d and one line', async (line, code, message) => {
  const { exitCode, stdout, stderr } = await runBinary(line.split(' ').filter(Boolean), { env })
  expect(stderr).toContain(message)
  expect(stderr).toMatch(/^stress-metrics: .*\n$/)
  expect([exitCode, stdout]).toEqual([code, ''])
})

test('every flag reads the environment, the flag wins, and no .env or bunfig.toml is read', async () => {
  using root = scratch()
  root.write('.env', 'STRESS_METRICS_RUNTIME=from-dotenv\n')
  root.write('bunfig.toml', 'preload = ["./missing.ts"]\n')
  const variables = {
    ...env,
    STRESS_METRICS_MODE: 'daemon',
    STRESS_METRICS_LOG_FORMAT: 'json',
    STRESS_METRICS_STATS_SOURCE: 'wrong',
  }
  const refused = await runBinary([], { env: variables, cwd: root.path })
  expect(refused.stderr).toContain('"wrong" for STRESS_METRICS_STATS_SOURCE')

  await using server = await startServer(['--stats-source=cri'], { env: variables, cwd: root.path })
  expect(JSON.parse(server.log().split('\n')[0])).toMatchObject({
    msg: 'listening',
    mode: 'daemon',
  })
})

test.each(['report', 'checks'])('print-schema %s prints the file in schemas/', async (name) => {
  expect(await runBinary(['print-schema', name], { env })).toEqual({
    stdout: await Bun.file(`${import.meta.dir}/../../schemas/${name}.schema.json`).text(),
    stderr: '',
    exitCode: 0,
  })
})
