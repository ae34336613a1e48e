#!/usr/bin/env bash
# Runs every test. The Python package's are skipped where there is no Python, but never in CI.
set -euo pipefail
cd "$(dirname "$0")"

rust_and_c() {
    # The unit tests are few, and optimising the whole library again for them would take longer.
    cargo test --lib --config profile.dev.package.fks.opt-level=0
    cargo test --test '*'
    cargo test --doc
    CARGO_PROFILE_DEV_OPT_LEVEL=0 cargo test --no-default-features --test without_features
    c/test.sh
}

python_package() {
    if [ -n "${CI:-}" ] ||
        "${PYTHON:-python3}" -c 'import ensurepip, sys; sys.exit(sys.version_info < (3, 11))' 2> /dev/null
    then
        python/test.sh
    else
        echo "Skipped the Python tests: they need Python 3.11 or later, with venv."
    fi
}

# The two halves run at once, and Python's report comes last. They are a pipeline because a job in
# the background would ignore SIGINT, which some tests send.
report=$(mktemp)
trap 'cat "$report"; rm "$report"' EXIT
python_package > "$report" 2>&1 | rust_and_c < /dev/null
