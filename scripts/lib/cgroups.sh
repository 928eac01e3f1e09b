# shellcheck shell=bash
# The sandbox's cgroups, on v1, hybrid and v2 machines.

# Prints "mount-point type options" for each hierarchy.
cgroup_mounts() {
  awk '$3 ~ /^cgroup2?$/ && $2 ~ "^/sys/fs/cgroup" { print $2, $3, $4 }' /proc/self/mounts
}

is_cgroup_v2() {
  [ -e /sys/fs/cgroup/cgroup.controllers ]
}

# Offers the root's controllers to its children, as any container runtime does on v2.
delegate_controllers() {
  local controller
  for controller in $(</sys/fs/cgroup/cgroup.controllers); do
    echo "+$controller" 2>/dev/null >/sys/fs/cgroup/cgroup.subtree_control || true
  done
}

# Creates cgroup $1 in each hierarchy, and lists the directories in file $2.
create_cgroups() {
  local mount parent directory
  while read -r mount _; do
    # Stay under our own cgroup and its limits. On v2, one with processes cannot delegate.
    parent=$mount
    if is_cgroup_v2; then delegate_controllers; else parent=$(own_cgroup "$mount"); fi
    directory="$parent/$1"
    echo "$directory" >>"$2"
    mkdir "$directory"
    if ! is_cgroup_v2 && [ -e "$directory/cpuset.cpus" ]; then
      cat "$parent/cpuset.cpus" >"$directory/cpuset.cpus"
      cat "$parent/cpuset.mems" >"$directory/cpuset.mems"
    fi
    # Outweigh the rest of the machine, so that a load gets the CPU time that it asks for.
    # scripts/test sets this variable for the files that measure no CPU.
    [ -z "${STRESS_METRICS_SANDBOX_YIELDS:-}" ] || continue
    [ ! -e "$directory/cpu.shares" ] || echo 262144 >"$directory/cpu.shares"
    [ ! -e "$directory/cpu.weight" ] || echo 10000 >"$directory/cpu.weight"
  done < <(cgroup_mounts)
}

# This shell's directory in the hierarchy mounted at $1.
own_cgroup() {
  local path
  while read -r path; do
    if grep -qsx $$ "$1$path/cgroup.procs"; then
      echo "$1${path%/}"
      return
    fi
  done < <(cut -d: -f3- /proc/$$/cgroup | sort -ru)
  echo "$1"
}

# Removes the cgroups listed in file $1, as soon as the kernel has ended their processes.
remove_cgroups() {
  local directory left
  for _ in {1..600}; do
    left=
    while read -r directory; do
      [ -d "$directory" ] || continue
      # A frozen process does not die.
      find "$directory" -name freezer.state -exec sh -c 'echo THAWED | tee "$@"' sh {} + &>/dev/null || true
      find "$directory" -depth -type d -delete 2>/dev/null || left=$directory
    done <"$1"
    [ -n "$left" ] || return 0
    sleep 0.1
  done
  echo "error: cannot remove $left: it still has processes." >&2
  return 1
}
