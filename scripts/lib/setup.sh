# shellcheck shell=bash
# Sourced by every script: enters the checkout, and provides the pinned Bun and the packages.

cd "$(dirname "${BASH_SOURCE[0]}")/../.." || exit
export STRESS_METRICS_CACHE="${STRESS_METRICS_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/stress-metrics}"

fail() {
  echo "error: $*" >&2
  exit 1
}

ensure_npm() {
  command -v npm >/dev/null && return
  [[ $(id -u) = 0 && $(command -v apt-get) ]] ||
    fail "npm is needed to fetch Bun. Install npm (on Debian: sudo apt-get install npm), or put Bun $1 on PATH."
  apt-get update -qq >&2
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends npm ca-certificates >&2
}

ensure_bun() {
  local version directory arch package
  version=$(sed -n 's/.*"packageManager": "bun@\(.*\)".*/\1/p' package.json)
  [ "$(bun --version 2>/dev/null)" = "$version" ] && return

  # The platform's own package holds the executable, so no install script has to run.
  case "$(uname -m)" in
    arm64 | aarch64) arch=aarch64 ;;
    *) arch=x64 ;;
  esac
  package="@oven/bun-$(uname -s | tr '[:upper:]' '[:lower:]')-$arch"
  directory="$STRESS_METRICS_CACHE/bun-$version"
  export PATH="$directory/node_modules/$package/bin:$PATH"
  [ "$(bun --version 2>/dev/null)" = "$version" ] && return

  ensure_npm "$version"
  echo "Installing Bun $version into $directory" >&2
  npm install --loglevel=error --no-save --no-global --ignore-scripts --prefix "$directory" "$package@$version" >&2 ||
    fail "npm could not fetch Bun. Check its registry and proxy settings, or put Bun $version on PATH."
  hash -r
  [ "$(bun --version)" = "$version" ] || fail "Bun $version does not start on this machine."
}

ensure_bun
bun install --frozen-lockfile --silent >&2 || fail "bun install failed. Run it by hand to see why."
