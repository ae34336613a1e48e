#!/bin/sh
# Brings a copy of an index up to date with rsync, verifies it, and only then publishes it.
#
#   replicate.sh SOURCE REPLICA [OPTION OF rsync]...
#
# SOURCE is a file, or a directory of shards with a slash at its end. It may be on another machine, as
# HOST:PATH. Run one of these at a time for each REPLICA. If it fails, the replica is as it was.
set -eu
source=${1:?give the source} replica=${2:?give the replica}
replica=$(realpath "$replica")
shift 2

# rsync sends only what differs from the files that it finds here, which start as links to the replica's.
# It writes new files in their place, so the replica's readers notice nothing.
stage=$(mktemp -d "$replica.XXXXXX")
trap 'rm -r "$stage"' EXIT
trap 'exit 1' HUP INT TERM
fetch() { rsync --recursive --copy-links --checksum --no-whole-file --block-size=4096 "$@"; }

if [ "$source" = "${source%/}" ]; then
    [ ! -d "$replica" ] || { echo "error: for shards, end the source with a slash; for a file, name the replica's file" >&2; exit 2; }
    [ ! -e "$replica" ] || ln "$replica" "$stage/index"
    fetch "$@" "$source" "$stage/index"
    fks verify "$stage/index"
    sync "$stage/index"
    [ "$stage/index" -ef "$replica" ] || mv "$stage/index" "$replica"
    exit
fi

# A shard's name has its number and then its checksum, so a changed shard has a new name.
for name in $(rsync --list-only --copy-links "$@" "$source" | grep -o 'shard-[0-9]*-[0-9a-f]*\.idx$'); do
    old=$replica/$name
    [ -e "$old" ] || old=$(ls -t "${old%-*}"-*.idx 2> /dev/null | head -n 1)
    [ -z "$old" ] || ln "$old" "$stage/$name"
done
fetch --exclude '.*' "$@" "$source" "$stage"
fks verify "$stage"
sync "$stage"/*

# The new shards go first, and then the manifest that lists them. Last, those that the source has
# dropped are removed.
mkdir -p "$replica"
for shard in "$stage"/shard-*; do
    [ "$shard" -ef "$replica/${shard##*/}" ] || ln -f "$shard" "$replica"
done
sync "$replica"
mv "$stage/manifest" "$replica"
sync "$replica"
for shard in "$replica"/shard-*; do
    [ -e "$stage/${shard##*/}" ] || rm "$shard"
done
