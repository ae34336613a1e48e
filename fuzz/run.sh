#!/usr/bin/env bash
# Fuzzes, optimised and under the address sanitizer, with one target on each core at a time. It then gives each target's
# executions and coverage. FKS_FUZZ_SECONDS is the time for each, by default 900.
#
#   fuzz/run.sh [TARGET]...    with no argument, all
set -euo pipefail
cd "$(dirname "$0")"
PATH=$PATH:$PWD/target/tools/bin
cargo fuzz --version > /dev/null 2>&1 || cargo install --quiet --debug --locked --root target/tools cargo-fuzz
all=$(cargo fuzz list)
(($# > 0)) || set -- $all

./seed.sh
# The dependencies have the versions that are shipped.
cp ../Cargo.lock .
# The variable lets a stable compiler use its sanitizer. Overflows and debug assertions are faults too.
RUSTC_BOOTSTRAP=1 cargo fuzz build --release --debug-assertions --codegen-units 16 --target-dir target
BUILT=$PWD/target/$(rustc --print host-tuple)/release

# Builds sync their files, which is slow on a disk.
TMPDIR=$(mktemp -d -p "$([ -w /dev/shm ] && echo /dev/shm || echo "${TMPDIR:-/tmp}")")
trap 'rm -rf "$TMPDIR"' EXIT
export BUILT TMPDIR

fuzz() {
    mkdir -p "artifacts/$1"
    # Compressed input may ask for a window of 2 GiB. The mask silences what the commands print.
    "$BUILT/$1" "corpus/$1" -artifact_prefix="artifacts/$1/" -max_total_time="${FKS_FUZZ_SECONDS:-900}" -timeout=60 \
        -malloc_limit_mb=2100 -rss_limit_mb=6000 -close_fd_mask=3 -print_final_stats=1 > "artifacts/$1.log" 2>&1
}
export -f fuzz
status=0
printf '%s\n' "$@" | xargs -P "$(nproc)" -I {} bash -c 'fuzz {}' || status=1

printf '\n%-12s %12s %8s %8s  %s\n' target executions edges inputs outcome
for target; do
    awk -v target="$target" '
        /^stat::number_of_executed_units/ { executions = $2 }
        / cov: / { for (at = 1; at < NF; at++) { if ($at == "cov:") edges = $(at + 1); if ($at == "corp:") inputs = $(at + 1) } }
        /^Done / { outcome = "no fault" }
        /ERROR: / { outcome = "" }
        END { printf "%-12s %12d %8d %8d  %s\n", target, executions, edges, inputs, outcome ? outcome : "FAULT, in fuzz/" FILENAME }
    ' "artifacts/$target.log"
done
exit $status
