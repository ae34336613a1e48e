#!/bin/sh
# Tests the Python package in a virtual environment of its own, python/.venv.
#
#   test.sh [PYTEST ARGUMENTS]   run the tests; Spark's skip unless PySpark and Java are there
#   test.sh --lint               check the style and the types
#
# With CI set, PySpark is installed too, and a test that would skip fails.
set -eu
cd "$(dirname "$0")"

[ -x .venv/bin/pip ] || "${PYTHON:-python3}" -m venv .venv
. .venv/bin/activate

groups="--group test"
[ -z "${CI:-}" ] || groups="$groups --group spark"
[ "${1:-}" != --lint ] || groups="--group test --group spark --group lint"
export PIP_DISABLE_PIP_VERSION_CHECK=1
pip install --quiet 'pip>=25.1'
# shellcheck disable=SC2086
pip install --quiet --no-compile $groups
maturin develop --quiet

if [ "${1:-}" = --lint ]; then
    ruff check
    ruff format --check
    mypy
    python -m mypy.stubtest --mypy-config-file pyproject.toml fks._fks
    cargo fmt --check
    cargo clippy --quiet -- -D warnings
else
    pytest "$@"
fi
