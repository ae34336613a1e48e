#!/usr/bin/env bash
# Gives each target the first inputs of seed.sh once, without fuzzing, so that neither it nor they go stale.
set -euo pipefail
cd "$(dirname "$0")"
corpus=$(mktemp -d)
trap 'rm -rf "$corpus"' EXIT
./seed.sh "$corpus"

# The dependencies have the versions that are shipped.
cp ../Cargo.lock .
# So few inputs do not repay optimising.
RUSTFLAGS='--cfg fuzzing' CARGO_PROFILE_DEV_DEBUG=0 cargo build --quiet --bins --target-dir target/replay
for target in $(sed -n 's|^path = "fuzz_targets/\(.*\)\.rs"$|\1|p' Cargo.toml); do
    inputs=("$corpus/$target"/*)
    "target/replay/debug/$target" "${inputs[@]}" > "$corpus/log" 2>&1 || { tail -n 40 "$corpus/log"; exit 1; }
    echo "ok: $target, ${#inputs[@]} inputs"
done
