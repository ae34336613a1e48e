"""The `fks` and `fks-build` commands that the wheel installs."""

import signal
import sys
from collections.abc import Callable

from . import _fks


def _run(command: Callable[[list[str]], int]) -> int:
    # Python's handler only sets a flag, which the command would never look at.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return command(sys.argv)


def fks() -> int:
    return _run(_fks.run_fks)


def fks_build() -> int:
    return _run(_fks.run_fks_build)
