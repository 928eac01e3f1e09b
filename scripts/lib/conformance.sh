#!/usr/bin/env bash
# scripts/test --conformance. The paths in its arguments are relative to the caller's directory.
set -euo pipefail
caller=$PWD
source "$(dirname "$0")/setup.sh"
main=$PWD/test/conformance/main.ts
cd "$caller"
exec bun "$main" "$@"
