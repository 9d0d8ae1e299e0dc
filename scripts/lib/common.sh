# shellcheck shell=bash
# What every script needs. Source it; it changes no shell option and no folder.

LIMPET_ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
export LIMPET_ROOT

# Progress goes to standard error, so that a script's own output can be piped.
say() {
  printf '==> %s\n' "$*" >&2
}
