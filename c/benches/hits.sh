#!/bin/sh
# Times hits from C, through the shared and the static library, beside hits from Rust.
# SETS, KEYS, QUERIES and ROUNDS in the environment change what hits.rs measures.
set -eu
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# The copy must go to the scratch directory, wherever the caller's make would install.
unset MAKEFLAGS LIBDIR INCLUDEDIR DESTDIR RPATH
make --silent install PREFIX="$work" > /dev/null
compile="cc -O2 -fPIC -shared -I$work/include benches/loops.c"
$compile -L"$work/lib" -Wl,-rpath,"$work/lib" -lfks -o "$work/shared.so"
# In a program, the static library's functions are called directly. This has the same effect.
$compile "$work/lib/libfks.a" -lm -Wl,-Bsymbolic -o "$work/static.so"

echo 'Each time is divided by that of the same lookup inlined in Rust.'
echo '| keys | lookup | Rust, not inlined | C, shared | C, static |'
echo '|---|---|--:|--:|--:|'
cargo bench --quiet --locked --profile release-c --bench hits -- "$work/shared.so" "$work/static.so"
