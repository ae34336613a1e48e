#!/usr/bin/env bash
# Builds an index from a large Parquet file within a memory budget, and prints the time and the peak.
#
#   benches/parquet.sh DIR [ROWS] [BUDGET]     by default 100000000 rows and 1G
#
# DIR is for scratch files, and needs about 100 bytes for each row. Needs GNU time, and a Python with DuckDB,
# which is $PYTHON or else python3.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
cargo build --quiet --release --manifest-path "$root/Cargo.toml"
PATH=$root/target/release:$PATH
rows=${2:-100000000} budget=${3:-1G}

scratch=$(mktemp -d "$(realpath "${1:?give a scratch directory}")/fks-parquet-XXXXXX")
trap 'rm -r "$scratch"' EXIT
cd "$scratch"

"${PYTHON:-python3}" - <<END
import duckdb

duckdb.sql("""
    COPY (
        SELECT n * 7919 - 1000 AS id, chr(65 + (hash(n) % 26)::INT) || 'L' AS land,
            (hash(n + 1) % 100)::INT AS age, (hash(n + 2) % 1000000) / 1000 AS score
        FROM range($rows) AS numbers(n)
    ) TO 'users.parquet'
""")
END

/usr/bin/time -f "$rows rows with --memory $budget: %e s, and %M KiB resident at most" \
    fks-build --key id --all-columns --memory "$budget" users.parquet users.idx
fks get --json users.idx $(((rows - 1) * 7919 - 1000))
du -h users.parquet users.idx
