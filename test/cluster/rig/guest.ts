import { readFile, truncate, writeFile } from 'node:fs/promises'
import { connect } from 'node:net'
import { join } from 'node:path'
import { parseExposition } from '../../support/exposition.ts'
import { freePort, startService } from '../../support/process.ts'
import { tool } from '../../support/tools.ts'
import { type Containers, manageContainers, type Target } from './containers.ts'
import { connectCri } from './cri.ts'
import { buildInitramfs, type GuestOptions } from './guest-root.ts'
import { stateDirectory, until } from './sandbox.ts'

const GUEST_PORTS = { shell: 23, cri: 1234, daemon: 31768 }

export interface Guest extends Containers {
  /** Reaches the guest's port 31768. */
  daemonUrl: string
  /** Scrapes the daemon that the test has put there. */
  scrape(): Promise<ReturnType<typeof parseExposition>>
  /** One scrape's values for a container, named without the prefix. */
  read(target: Target): Promise<Record<string, number>>
  /** What the kernel and containerd have printed. */
  console(): string
  stop(): Promise<void>
}

/** A QEMU guest with cgroup v2, swap, a spare disk at /dev/vdb, containerd and our binary. */
export async function startGuest(options: GuestOptions = {}): Promise<Guest> {
  const directory = await stateDirectory('guest')
  const kernel = await tool('kernel')
  await buildInitramfs(directory, kernel, options)
  for (const disk of ['swap', 'spare']) {
    await writeFile(join(directory, disk), '')
    await truncate(join(directory, disk), 256 * 2 ** 20)
  }
  const ports = { shell: await freePort(), cri: await freePort(), daemon: await freePort() }
  const forwards = Object.entries(GUEST_PORTS).map(
    ([name, port]) => `hostfwd=tcp:127.0.0.1:${ports[name]}-:${port}`,
  )
  const logFile = join(directory, 'qemu.log')
  const service = await startService({
    command: [
      await tool('qemu-system-x86_64'),
      // Emulated string instructions and five-level paging are slow, so the guest is not offered them.
      ...['-cpu', 'max,-erms,-fsrm,-la57'],
      // One CPU: with two, the emulated guest has frozen on starting its first container with a quota.
      ...['-smp', '1', '-m', '2048', '-nographic', '-no-reboot', '-vga', 'none'],
      ...['-kernel', kernel, '-initrd', join(directory, 'initramfs')],
      ...['-append', 'console=ttyS0 quiet panic=-1 mitigations=off'],
      ...['-netdev', `user,id=net,restrict=on,${forwards}`],
      ...['-device', 'virtio-net-pci,netdev=net,romfile='],
      ...['swap', 'spare'].flatMap((disk) => [
        '-drive',
        `file=${join(directory, disk)},format=raw,if=virtio`,
      ]),
    ],
    logFile,
    ready: async () => (await readFile(logFile, 'utf8')).includes('the guest is ready'),
  })

  const cri = connectCri(`127.0.0.1:${ports.cri}`)
  await until('the image in the guest', async () => (await cri.call('ListImages')).images.length)
  const daemonUrl = `http://127.0.0.1:${ports.daemon}`
  const scrape = async () => parseExposition(await (await fetch(`${daemonUrl}/metrics`)).text())
  return {
    ...manageContainers(cri, (script) => shell(ports.shell, script), options.cgroupDriver),
    daemonUrl,
    scrape,
    async read(target) {
      const values = (await scrape()).samples
        .filter(({ labels }) => Bun.deepEquals(labels, target))
        .map(({ name, value }) => [name.replace('chaos_daemon_container_', ''), value])
      return Object.fromEntries(values)
    },
    console: service.log,
    async stop() {
      cri.close()
      await service.stop()
    },
  }
}

function shell(port: number, script: string): Promise<string> {
  return new Promise((resolve, reject) => {
    let output = ''
    const socket = connect(port, '127.0.0.1').setTimeout(120_000).on('error', reject)
    socket.on('timeout', () => socket.destroy(new Error(`no answer to: ${script}`)))
    socket.on('data', (chunk) => {
      output += chunk
      const [, text, code] = /^(.*)guest-exit=(\d+)\n$/s.exec(output) ?? []
      if (code === undefined) return
      socket.destroy()
      if (code === '0') resolve(text)
      else reject(new Error(`${script}: exit ${code}\n${text}`))
    })
    socket.write(`(set -e\n${script}\n) </dev/null 2>&1; echo guest-exit=$?; exit\n`)
  })
}
