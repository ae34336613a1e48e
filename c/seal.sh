#!/bin/sh
# seal.sh ARCHIVE OUTPUT: makes a static library whose only global symbols are those of fks.h.
#
# Cargo's archive also exports zstd and Rust's runtime, which would clash with a program's own.
# Hiding them takes GNU binutils, so on other systems the archive is copied as it is.
set -eu
rm -f "$2"
if ! "${LD:-ld}" --version 2> /dev/null | grep -q '^GNU ld'; then
    exec cp "$1" "$2"
fi

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
grep -v '^ *[/*]' "$(dirname "$0")/include/fks.h" | grep -o 'fks_[a-z0-9_]*(' | tr -d '(' > "$work/exported"
sed 's/^/--require-defined=/' "$work/exported" > "$work/roots"
"${LD:-ld}" --relocatable --force-group-allocation --gc-sections "@$work/roots" -o "$work/fks.o" "$1"
"${OBJCOPY:-objcopy}" --keep-global-symbols="$work/exported" --strip-debug \
    --remove-section=.llvmbc --remove-section=.llvmcmd "$work/fks.o"
"${AR:-ar}" rcsD "$2" "$work/fks.o"
