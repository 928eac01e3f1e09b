import { BUN_PLATFORMS, fetchBunPlatforms } from './bun-platforms.ts'
import { unpackChromium } from './chromium.ts'
import { condaPackages } from './conda.ts'
import { hostPackages, newerPackage } from './debian.ts'
import { fetchLockedPackages, LOCKED_PACKAGES, npmRelease } from './npm.ts'

const KUBERNETES_VERSION = process.env.STRESS_METRICS_KUBERNETES || '1.34.3'
const KUBERNETES = `kubernetes-${KUBERNETES_VERSION}` as const

/** Each bundle is one directory of the cache, and the function that fills it. */
export const BUNDLES = {
  // Its web pages link to these by relative paths, so the machine's own copies would not be found.
  prometheus: hostPackages('prometheus', 'libjs-jquery', 'libjs-bootstrap4', 'libjs-popper.js'),
  'prometheus-3': newerPackage('sid', 'prometheus'),
  'victoria-metrics': hostPackages('victoria-metrics'),
  chromium: unpackChromium,
  zsh: hostPackages('zsh', 'zsh-common'),
  'helm-4.2.0': condaPackages('kubernetes-helm=4.2.0'),
  'kubectl-1.34.3': condaPackages('kubernetes-client=1.34.3'),
  'krew-0.5.0': condaPackages('kubectl-krew=0.5.0'),
  'shellcheck-0.11.0': condaPackages('shellcheck=0.11.0'),
  'actionlint-1.7.12': condaPackages('actionlint=1.7.12'),
  containerd: hostPackages('containerd'),
  'containerd-1.7': newerPackage('trixie', 'containerd'),
  'containerd-2.1': newerPackage('sid', 'containerd'),
  runc: hostPackages('runc'),
  crun: hostPackages('crun'),
  systemd: hostPackages('systemd', 'libsystemd-shared', 'dbus-daemon'),
  dmsetup: hostPackages('dmsetup'),
  cni: hostPackages('containernetworking-plugins'),
  iptables: hostPackages('iptables'),
  etcd: hostPackages('etcd-server'),
  'stress-ng': hostPackages('stress-ng'),
  busybox: hostPackages('busybox-static'),
  buildah: hostPackages('buildah'),
  qemu: hostPackages('qemu-system-x86', 'qemu-system-common', 'qemu-system-data', 'seabios'),
  kernel: hostPackages('linux-image-cloud-amd64'),
  [KUBERNETES]: condaPackages(`kubernetes-server=${KUBERNETES_VERSION}`),
  arm64: hostPackages('qemu-user-static', 'libc6-arm64-cross'),
  'npm-9': npmRelease('9.9.4'),
  'npm-10': npmRelease('10.9.11'),
  [LOCKED_PACKAGES]: fetchLockedPackages,
  [BUN_PLATFORMS]: fetchBunPlatforms,
}

export interface Tool {
  bundle: keyof typeof BUNDLES
  /** Where it is in the bundle; may be a glob. */
  path: string
  /** Marks what the tests without root use. The others are for the cluster tests alone. */
  neededBy?: 'test'
  /** For a tool of which only this build will do. */
  ignorePath?: true
  /** Start it through a script that sets the library path, and these. `$root` is the bundle. */
  launcher?: { env?: Record<string, string>; args?: string }
}

/** One program is all the iptables commands, and its first argument says which. */
const iptables = (command: string): Tool => ({
  bundle: 'iptables',
  path: 'usr/sbin/xtables-nft-multi',
  ignorePath: true,
  launcher: { env: { XTABLES_LIBDIR: '$root/usr/lib/x86_64-linux-gnu/xtables' }, args: command },
})

export const TOOLS = {
  prometheus: { bundle: 'prometheus', path: 'usr/bin/prometheus', neededBy: 'test' },
  promtool: { bundle: 'prometheus', path: 'usr/bin/promtool', neededBy: 'test' },
  'prometheus-3': { bundle: 'prometheus-3', path: 'usr/bin/prometheus', neededBy: 'test' },
  'victoria-metrics': {
    bundle: 'victoria-metrics',
    path: 'usr/bin/victoria-metrics',
    neededBy: 'test',
  },
  vmalert: { bundle: 'victoria-metrics', path: 'usr/bin/vmalert', neededBy: 'test' },
  chromium: {
    bundle: 'chromium',
    path: 'usr/lib/chromium/chromium',
    neededBy: 'test',
    launcher: { env: { FONTCONFIG_FILE: '$root/fonts.conf' } },
  },
  helm: { bundle: 'helm-4.2.0', path: 'env/bin/helm', neededBy: 'test', ignorePath: true },
  kubectl: {
    bundle: 'kubectl-1.34.3',
    path: 'env/bin/kubectl',
    neededBy: 'test',
    ignorePath: true,
  },
  zsh: { bundle: 'zsh', path: 'bin/zsh', neededBy: 'test', ignorePath: true, launcher: {} },
  shellcheck: {
    bundle: 'shellcheck-0.11.0',
    path: 'env/bin/shellcheck',
    neededBy: 'test',
    ignorePath: true,
  },
  actionlint: {
    bundle: 'actionlint-1.7.12',
    path: 'env/bin/actionlint',
    neededBy: 'test',
    ignorePath: true,
  },

  // `ctr` and the shim lie beside each containerd.
  containerd: { bundle: 'containerd', path: 'usr/bin/containerd' },
  'containerd-1.6': { bundle: 'containerd', path: 'usr/bin/containerd' },
  'containerd-1.7': { bundle: 'containerd-1.7', path: 'usr/bin/containerd' },
  'containerd-2.1': { bundle: 'containerd-2.1', path: 'usr/bin/containerd' },
  runc: { bundle: 'runc', path: 'usr/sbin/runc', launcher: {} },
  crun: { bundle: 'crun', path: 'usr/bin/crun', launcher: {} },
  'cni-plugins': { bundle: 'cni', path: 'usr/lib/cni', ignorePath: true },
  iptables: iptables('iptables'),
  'iptables-save': iptables('iptables-save'),
  'iptables-restore': iptables('iptables-restore'),
  etcd: { bundle: 'etcd', path: 'usr/bin/etcd' },
  'stress-ng': { bundle: 'stress-ng', path: 'usr/bin/stress-ng', launcher: {} },
  busybox: { bundle: 'busybox', path: 'bin/busybox', ignorePath: true },
  buildah: { bundle: 'buildah', path: 'usr/bin/buildah', launcher: {} },
  'qemu-system-x86_64': {
    bundle: 'qemu',
    path: 'usr/bin/qemu-system-x86_64',
    launcher: {
      env: { QEMU_MODULE_DIR: '$root/usr/lib/x86_64-linux-gnu/qemu' },
      args: '-L "$root/usr/share/qemu" -L "$root/usr/share/seabios"',
    },
  },
  // Its modules are in ../lib/modules.
  kernel: { bundle: 'kernel', path: 'boot/vmlinuz-*', ignorePath: true },
  systemd: { bundle: 'systemd', path: 'lib/systemd/systemd', ignorePath: true },
  systemctl: { bundle: 'systemd', path: 'bin/systemctl', ignorePath: true },
  'dbus-daemon': { bundle: 'systemd', path: 'usr/bin/dbus-daemon', ignorePath: true },
  dmsetup: { bundle: 'dmsetup', path: 'sbin/dmsetup', ignorePath: true },
  'kube-apiserver': { bundle: KUBERNETES, path: 'env/bin/kube-apiserver', ignorePath: true },
  kubelet: { bundle: KUBERNETES, path: 'env/bin/kubelet', ignorePath: true },
  'kube-controller-manager': {
    bundle: KUBERNETES,
    path: 'env/bin/kube-controller-manager',
    ignorePath: true,
  },
  'kube-proxy': { bundle: KUBERNETES, path: 'env/bin/kube-proxy', ignorePath: true },
  'kube-scheduler': { bundle: KUBERNETES, path: 'env/bin/kube-scheduler', ignorePath: true },

  // For the tests of the npm package, the image and the release.
  'npm-9': { bundle: 'npm-9', path: 'node_modules/npm/bin/npm-cli.js', neededBy: 'test' },
  'npm-10': { bundle: 'npm-10', path: 'node_modules/npm/bin/npm-cli.js', neededBy: 'test' },
  'locked-packages': { bundle: LOCKED_PACKAGES, path: 'cache' },
  'qemu-aarch64': { bundle: 'arm64', path: 'usr/bin/qemu-aarch64-static', neededBy: 'test' },
  'glibc-arm64': { bundle: 'arm64', path: 'usr/aarch64-linux-gnu', neededBy: 'test' },
  krew: { bundle: 'krew-0.5.0', path: 'env/bin/kubectl-krew', neededBy: 'test', ignorePath: true },
  'bun-platforms': { bundle: BUN_PLATFORMS, path: '@oven', neededBy: 'test' },
} satisfies Record<string, Tool>

export type ToolName = keyof typeof TOOLS
