#!/bin/sh
# Writes a first corpus for each target, made from the golden files, under the given directory.
set -eu
corpus=${1:-$(dirname "$0")/corpus}
golden=$(dirname "$0")/../format/golden
mkdir -p "$corpus/reader" "$corpus/input" "$corpus/round_trip" "$corpus/keys" "$corpus/values"

# seed TARGET NAME CHOICES: the bytes that choose the options, then standard input.
seed() { { printf '%b' "$3"; cat; } > "$corpus/$1/$2"; }

for index in "$golden"/*.idx; do
    name=$(basename "$index" .idx)
    seed reader "$name" '\01' < "$index"
    seed reader "$name-roomy" '\0251' < "$index"
    seed reader "$name-commands" '\05' < "$index"
    head -n 5 "$golden/$name.jsonl" | seed input "$name" '\0\0\0\0\04\0\0'
    # In octal: the reverse table, and each choice of layout and ids.
    for mode in 020 120 220 320; do
        head -n 20 "$golden/$name.jsonl" | tr -d '{}"' | tr , = |
            seed round_trip "$name-$mode" "\\0$mode\\0\\0"
    done
done
for index in "$golden"/encoded/*.idx; do
    seed reader "encoded-$(basename "$index" .idx)" '\05' < "$index"
done
for index in "$golden"/encoded/nested/*.idx; do
    name=nested-$(basename "$index" .idx)
    seed reader "$name" '\05' < "$index"
    head -n 3 "${index%.idx}.jsonl" | seed input "$name" '\01\0\0\0\04\0\0'
done
printf 'a,;1;-;300,;x;\nb,\n|a,;two' | seed values nested '\04\0310\026\034\015'
seed reader added-ids '\03' < "$golden/encoded/added-sharded/manifest"
for mode in 00 05 012 034; do
    printf 'a,1,two\nb,-,a longer cell of text\na,3\n|b\nc,four,5' |
        seed values $mode "\\0$mode\\0300\\06\\02\\07"
done
mkdir -p "$corpus/splice"
for mode in 00 01 013 025 037 046 0101 0142; do
    printf 'i\0\01r\05\02d\06\0f\0\0i\01\07d\07\0' | seed splice $mode "\\0$mode\\0\\0"
    printf 'x\030\01i\0\01r\05\02d\06\0' | seed splice forged-$mode "\\0$mode\\01\\0"
done
seed reader manifest '\03' < "$golden/sharded/manifest"
seed reader key-type '\03' < "$golden/tight-domain-sharded/manifest"
# In octal: the key type, and the choice of layout and shards.
for choice in 02:domain 012:domain 03:ip 023:ip 0:fruit 04:i64 05:uuid; do
    cut -d '"' -f 6 "$golden/${choice#*:}.jsonl" | seed keys "${choice%:*}" "\\0${choice%:*}"
done
seed reader id-limits '\03' < "$golden/tight-no-ids-sharded/manifest"

list() { printf '\357\273\277apple \r\n\n# note\npear\r'; }
table() { printf 'sep=;\ntitle\nKey;value;a b\n"a\n""b";1;x\n\nc;2;y\n'; }
list | seed input list '\0\0\020\0\01\0\0'
list | iconv -f UTF-8 -t UTF-16LE | seed input utf16 '\0\0\0\0\0\0\0'
for program in gzip zstd xz bzip2; do
    list | $program | seed input $program '\0\0\0\0\0\0\0'
done
list | zip -q | seed input zip '\0\0\0\0\0\0\0'
printf 'BZh91AY&SY?\0\f\366\4' | seed input bzip2-or-text '\0\0\0\0\0\010\0'
table | seed input csv '\0\0124\0\0\02\0\0'
table | tail -n +3 | tr ';' '\t' | seed input tsv '\0\041\01\0\03\0\0'
table | tail -n +3 | sed 's/;/  /g' | seed input whitespace '\0\041\01\07\0\0\0'
table | tail -n +3 | sed 's/;/::/g' | seed input colons '\0\041\01\010\0\0\0'
printf '%s\n' '1,"a \"b\""' '2,\N' '3,c\,d\' 'e\t' '\.' | seed input escapes '\0\0\0\0\042\0\0'
printf '{\n "a": [1, {"b": 2}],\n "c\\"": null\n}\n' | seed input object '\0\0\0\0\05\0\0'
printf '[{"key": "a"}, {"key": 2}]' | seed input array '\0\0\0\0\0105\0\0'
printf '+5,3:apple->red\n+1,0:\n->\n\n' | seed input cdb '\0\0\0\0\06\0\0'
printf 'a  b\n# note\n c\n\\%032d *d\\ne\n' 0 | seed input map '\0\0\0\0\07\0\0'
printf '::1 localhost\n0.0.0.0 a.b c # note\n' | seed input hosts '\0\0\0\0\010\0\0'
printf '[Adblock]\n! note\n||a.b^$all\n@@||c^\n##d\n' | seed input adblock '\0\0\0\0\011\0\0'
printf '2 2\ncat 0.5 1\n. . . 1e-3 -2\n' | seed input vectors '\0\0\0\0\013\0\0'

printf 'a.b\n0.0.0.0 c.d e.f\n192.0.2.4 # note\n@@||g.h^$important\n' | seed input rules '\01\0\0\0\011\0\0'
printf 'key,value\na,"cut\nb,"2"\nc\n' | seed input dirty '\04\0124\0\0\02\0\0'

mkdir -p "$corpus/mmdb" "$corpus/ranges" "$corpus/tokens"
printf '\342\101a\301\01\101b\01\04\101x\376\341\101a\341\101c\01\07' | seed mmdb records '\01'
# A whole database: one node, one record, and the metadata.
{
    printf '\0\0\021\0\0\01'; head -c 16 /dev/zero; printf '\341\101a\101b\253\315\357MaxMind.com\351'
    printf '\133binary_format_major_version\241\02\133binary_format_minor_version\240\113build_epoch\01\02\01'
    printf '\115database_type\101T\113description\340\112ip_version\241\04\111languages\0\04'
    printf '\112node_count\301\01\113record_size\241\030'
} | seed mmdb whole '\0'
printf '\0\01\011\0\05\0100\021\0200\0377' | seed ranges nested ''
for kind in 0 1 2 3 4 5 6; do
    printf 'a:192.0.2.4:80 [::1]%%2Fhttps://u@a.example/0xab01 -1 \303\237 %032d\n' 0 | seed tokens $kind "\\0$kind\\040"
done

mkdir -p "$corpus/redis" "$corpus/http" "$corpus/socketmap"
for mode in 0 1; do
    {
        printf 'AUTH p\r\n*3\r\n$4\r\nMGET\r\n$1\r\na\r\n$1\r\nb\r\nMULTI\nSELECT 1\nHGETALL 1\nHMGET 1 a b\nEXEC\n'
        printf 'SELECT 2\nLRANGE a 0 -1\nSMISMEMBER d x.a.b c\nTYPE a\nINFO\nCONFIG GET save\n'
    } | seed redis lookups-$mode "\\0$mode"
    printf 'HELLO 3 AUTH default p SETNAME a\nCLIENT GETNAME\nCOMMAND INFO a\nRESET\n' | seed redis hello-$mode "\\0$mode"
    {
        printf 'GET /v1/b/%%61 HTTP/1.1\r\nHost: [::1]:1\r\nAuthorization: Basic OnA=\r\n\r\nGET /metrics HTTP/1.1\r\n\r\n'
        printf 'POST /v1/r HTTP/1.1\r\nExpect: 100-continue\r\nContent-Length: 7\r\n\r\n[1,"2"]'
        printf 'POST /v1/l HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n5\r\n["a"]\r\n0\r\n\r\n'
    } | seed http requests-$mode "\\0$mode"
done
printf '3:b a,3:l a,3:r 1,9:d u@x.a.b,4:d <>,' | seed socketmap requests '\0'

# A tar in each format, with a long name, links and a sparse file.
files=$(mktemp -d)
echo apple > "$files/$(printf '%0120d' 0)"
echo pear > "$files/a" && ln "$files/a" "$files/hard" && ln -s a "$files/soft"
truncate -s 20000 "$files/sparse" && echo end >> "$files/sparse"
for format in gnu posix; do
    tar -C "$files" --format $format --sparse -b 1 -cf - . | seed input "tar-$format" '\010\0\0\0\014\0\0'
done
rm -r "$files"

cells() { printf 'key,value,a b,c,d\nx,1.5,2024-02-29T12:00:00.500Z,"[0.5,1.0]",-7\ny,,"",,\\x00\n'; }
for choice in 001 102 201 302; do
    cells | seed input "columns-$choice" "\\0$choice\\0124\\01\\0\\02\\0\\0"
done
printf '{"key":1,"a":[1,0.5]}\n{"key":2,"b":1.5,"a":null}\n' | seed input fields '\01\0\0\0\04\0\0'
printf '{"a": {"n": 1}, "b": {"n": 2.5}}' | seed input members '\01\0\0\0\05\0\0'
printf '{"id":0,"key":"a","values":[{"n":1},{"n":true}]}\n' | seed input lists '\05\0\0\0\04\0\0'
printf '{"fks_change":"%s","key":"a","values_hex":["ff"]}\n' removed added | seed input changes '\014\0\0\0\0\0\0'

# Parquet has no struct without fields, which the other nested files hold.
mkdir -p "$corpus/parquet"
for index in "$golden"/*.idx "$golden"/encoded/nested/[eptv]*.idx; do
    cargo run --quiet --manifest-path "$golden/../../Cargo.toml" --bin fks -- dump --format parquet "$index" \
        > "$corpus/parquet/$(basename "$index" .idx)"
done
