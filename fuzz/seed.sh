#!/bin/sh
# Writes a first corpus for each target, made from the golden files, under the given directory.
set -eu
corpus=${1:-$(dirname "$0")/corpus}
golden=$(dirname "$0")/../format/golden
mkdir -p "$corpus/reader" "$corpus/input" "$corpus/round_trip"

# seed TARGET NAME CHOICES: the bytes that choose the options, then standard input.
seed() { { printf '%b' "$3"; cat; } > "$corpus/$1/$2"; }

for index in "$golden"/*.idx; do
    name=$(basename "$index" .idx)
    seed reader "$name" '\01' < "$index"
    seed reader "$name-roomy" '\0251' < "$index"
    seed reader "$name-commands" '\05' < "$index"
    head -n 5 "$golden/$name.jsonl" | seed input "$name" '\04\0\0\0\0\0'
    head -n 20 "$golden/$name.jsonl" | tr -d '{}"' | tr , = | seed round_trip "$name" '\020\0\0'
done
seed reader manifest '\03' < "$golden/sharded/manifest"

list() { printf '\357\273\277apple \r\n\n# note\npear\r'; }
table() { printf 'sep=;\ntitle\nKey;value;a b\n"a\n""b";1;x\n\nc;2;y\n'; }
list | seed input list '\01\0\020\0\0\0'
list | iconv -f UTF-8 -t UTF-16LE | seed input utf16 '\0\0\0\0\0\0'
list | gzip | seed input gzip '\0\0\0\0\0\0'
printf '\050\265\057\375\040\004\041\0\0a\nb\n' | seed input zstd '\0\0\0\0\0\0'
table | seed input csv '\02\0124\0\0\0\0'
table | tail -n +3 | tr ';' '\t' | seed input tsv '\03\041\01\0\0\0'
printf '+5,3:apple->red\n+1,0:\n->\n\n' | seed input cdb '\05\0\0\0\0\0'
