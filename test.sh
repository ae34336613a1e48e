#!/bin/sh
# Runs every test. The Python package's are skipped where there is no Python, but never in CI.
set -eu
cd "$(dirname "$0")"

cargo test
CARGO_PROFILE_DEV_OPT_LEVEL=0 cargo test --no-default-features --test without_features
c/test.sh

if [ -n "${CI:-}" ] ||
    "${PYTHON:-python3}" -c 'import ensurepip, sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null
then
    python/test.sh
else
    echo "Skipped the Python tests: they need Python 3.11 or later, with venv." >&2
fi
