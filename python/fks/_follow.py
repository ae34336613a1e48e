"""Keeping open indexes current, with a thread for each."""

from __future__ import annotations

import logging
import os
import threading
import time
import weakref

from . import _fks
from ._errors import DamagedIndexError

_INTERVAL = 0.25
"""The seconds between looks at a path."""

_log = logging.getLogger("fks")
# A fork waits for this lock, since a child would inherit a load under way and never finish it.
_loading = threading.RLock()
_followed: weakref.WeakValueDictionary[int, _fks.Reader] = weakref.WeakValueDictionary()


def refresh(index: _fks.Reader) -> bool:
    with _loading:
        return index._refresh()


def follow(index: _fks.Reader) -> None:
    """Refresh an index until it is closed or dropped, here and in any child of a fork."""
    with _loading:
        _followed[id(index)] = index
    threading.Thread(target=_run, args=[weakref.ref(index)], name="fks-follow", daemon=True).start()


def _run(reference: weakref.ref[_fks.Reader]) -> None:
    while _look(reference()):
        time.sleep(_INTERVAL)


def _look(index: _fks.Reader | None) -> bool:
    """Refresh an index, and say whether to go on."""
    if index is None or index.closed:
        return False
    try:
        if refresh(index):
            _log.info("now serving %r", index)
    except (OSError, ValueError, DamagedIndexError) as error:
        if not index.closed:
            _log.warning("%s; the index that was loaded before goes on serving", error)
    return True


def _resume_in_child() -> None:
    global _loading
    _loading = threading.RLock()
    for index in list(_followed.values()):
        follow(index)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=lambda: _loading.acquire(),
        after_in_parent=lambda: _loading.release(),
        after_in_child=_resume_in_child,
    )
