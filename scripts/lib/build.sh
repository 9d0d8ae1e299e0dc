# shellcheck shell=bash
# Configuring and building. A relative FOLDER starts at the top of the checkout.

# shellcheck source=scripts/lib/common.sh
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"

# configure_limpet FOLDER [-DOPTION=VALUE...]
configure_limpet() (
  cd "$LIMPET_ROOT" || return
  local folder=$1 generator=()
  shift
  # A folder that is already configured cannot change its generator.
  [[ -e $folder/CMakeCache.txt ]] || generator=(-G Ninja)
  cmake -S . -B "$folder" "${generator[@]}" --log-level=WARNING "$@" >/dev/null
)

# build_limpet FOLDER [-DOPTION=VALUE...] [TARGET...]
# With no target, builds everything. CMAKE_BUILD_PARALLEL_LEVEL sets the number of jobs.
build_limpet() (
  cd "$LIMPET_ROOT" || return
  local folder=$1 argument options=() targets=()
  shift
  for argument in "$@"; do
    case $argument in
      -*) options+=("$argument") ;;
      *) targets+=(--target "$argument") ;;
    esac
  done
  say "Building in $folder"
  configure_limpet "$folder" "${options[@]}" &&
    cmake --build "$folder" --parallel "${CMAKE_BUILD_PARALLEL_LEVEL:-$(nproc)}" "${targets[@]}" >&2
)
