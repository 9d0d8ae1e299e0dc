# shellcheck shell=bash
# Static checks. Each takes any files, and checks those of its own language. Run from the top of
# the checkout.

# Every file of the project, with or without git.
project_files() {
  find . -mindepth 1 -type d \
    \( -path './build' -o -path './build-*' -o -name '.*' ! -name .ci -o -name __pycache__ \) \
    -prune -o -type f -printf '%P\n' | sort
}

language_of() {
  local first_line=
  case $1 in
    *.cpp) echo c++ ;;
    *.hpp) echo c++-header ;;
    *.py) echo python ;;
    *.sh) echo shell ;;
    *)
      read -r -n 80 first_line <"$1" || true
      case $first_line in
        '#!'*python*) echo python ;;
        '#!'*sh | '#!'*'sh '*) echo shell ;;
      esac
      ;;
  esac
}

# files_in LANGUAGE_PATTERN FILE...
files_in() {
  local pattern=$1 file
  shift
  for file in "$@"; do
    # shellcheck disable=SC2053 # It is meant as a pattern.
    if [[ $(language_of "$file") == $pattern ]]; then printf '%s\n' "$file"; fi
  done
}

# Runs a command on the files named on standard input, if there are any.
on_files() {
  xargs --no-run-if-empty --delimiter='\n' "$@"
}

check_format() {
  files_in 'c++*' "$@" | on_files clang-format --dry-run --Werror
}

check_flake8() {
  files_in python "$@" | on_files /usr/bin/python3 -m flake8
}

# Tests, and what supports them, are exempt. Benchmarks are not.
check_mypy() {
  files_in python "$@" | sed -E '\,^tests/(e2e|unit)/,d' |
    on_files /usr/bin/python3 -m mypy --strict --scripts-are-modules --no-error-summary
}

check_shellcheck() {
  files_in shell "$@" | on_files shellcheck --external-sources
}

# translation_units BUILD_FOLDER: for each source named on standard input, what the build compiles.
translation_units() {
  local source
  while IFS= read -r source; do
    grep -rlF --include='unity_*.cxx' "/$source\"" "$1" || printf '%s\n' "$source"
  done | sort -u
}

# check_tidy BUILD_FOLDER FILE...
# Headers are checked through the sources that include them. A file's findings are printed in one
# piece, and a clean file prints nothing.
check_tidy() {
  local folder=$1
  shift
  # shellcheck disable=SC2016 # The inner shell expands these.
  files_in c++ "$@" | translation_units "$folder" |
    on_files --max-args=1 --max-procs="$(nproc)" nice -n 19 sh -c '
      findings=$(clang-tidy --quiet --config-file=.clang-tidy -p "$0" \
        --extra-arg=-Wno-unknown-warning-option "$1" 2>&1) ||
        { printf "%s\n" "$findings"; exit 1; }' "$folder"
}
