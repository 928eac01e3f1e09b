# shellcheck shell=bash
# Process 1 of scripts/sandbox: furnishes the new namespaces, then runs the command and reaps orphans.
set -euo pipefail
[ $$ = 1 ] || { echo "error: only scripts/sandbox may run this." >&2; exit 1; }
source "$(dirname "$0")/cgroups.sh"
scratch=$1
busybox=$2

# A cgroup namespace is rooted where its creator is. Only this process moves there: on v2, any
# that stayed in that root would keep it from delegating its controllers.
if [ ! -e "$scratch/entered" ]; then
  touch "$scratch/entered"
  while read -r cgroup; do echo 1 >"$cgroup/cgroup.procs"; done <"$scratch/cgroups"
  exec unshare --cgroup bash "$0" "$@"
fi
shift 2

# Mounted again, each hierarchy has the sandbox's cgroup as its root, as in a kind node.
mounts=$(cgroup_mounts)
while read -r mount type options; do
  umount --no-mtab --lazy "$mount"
  mount --no-mtab -t "$type" -o "$options" "$type" "$mount"
done <<<"$mounts"

# The tests and the control plane get a cgroup that yields to the pods.
if is_cgroup_v2; then
  mkdir /sys/fs/cgroup/system
  echo 1 >/sys/fs/cgroup/system/cgroup.procs
  delegate_controllers
elif [ -d /sys/fs/cgroup/cpu ]; then
  mkdir /sys/fs/cgroup/cpu/system
  echo 512 >/sys/fs/cgroup/cpu/system/cpu.shares
  echo 1 >/sys/fs/cgroup/cpu/system/cgroup.procs
fi

# containerd, CNI and the kubelet have fixed paths here. This also hides the machine's own sockets.
mount --no-mtab -t tmpfs -o mode=755 tmpfs /run
mkdir "$scratch/log" "$scratch/tmp" /run/lib /run/lib/{changes,work}
mount --bind "$scratch/log" /var/log
mount -t overlay -o lowerdir=/var/lib,upperdir=/run/lib/changes,workdir=/run/lib/work overlay /var/lib
for directory in /var/lib/{kubelet,cni,containerd,containers}; do
  [ ! -d "$directory" ] || mount -t tmpfs tmpfs "$directory"
done

# The kubelet writes these, and they belong to the whole machine.
for setting in vm/{overcommit_memory,panic_on_oom} kernel/{panic,panic_on_oops} kernel/keys/root_max{keys,bytes}; do
  [ -e "/proc/sys/$setting" ] || continue
  cat "/proc/sys/$setting" >"/run/lib/${setting//\//.}"
  mount --bind "/run/lib/${setting//\//.}" "/proc/sys/$setting"
done
mount --make-rshared /

"$busybox" ip link set lo up
# The addresses of test/cluster/rig/sandbox.ts: the API server's service, and the node.
"$busybox" ip address add 10.96.0.1/32 dev lo
"$busybox" ip address add 10.99.0.1/32 dev lo

unset KUBECONFIG {http,https,all}_proxy {HTTP,HTTPS,ALL}_PROXY
export STRESS_METRICS_SANDBOX=$scratch TMPDIR=$scratch/tmp AWS_EC2_METADATA_DISABLED=true
"$@" <&0 &
wait $!
