"""The tokens of a text that an index has."""

from typing import Any, NamedTuple

from . import _fks
from ._warn import warn


class Token(NamedTuple):
    """A token that `Index.scan_tokens` has found."""

    line: int
    """The number of its line, from 1."""
    offset: int
    """Where it starts in the text, so that `text[offset:].startswith(token)`."""
    token: str | bytes
    """The token as it is written."""
    key: Any
    """The key that it matched."""
    value: Any
    """What `index[key]` gives."""


def scan(
    index: _fks.Reader, text: str | bytes, longest: bool, threads: int, strict: bool
) -> list[Token]:
    if not isinstance(text, str | bytes):
        raise TypeError(f"the text must be str or bytes, not {type(text).__name__}")
    data = text.encode(errors="surrogatepass") if isinstance(text, str) else text
    found, doubt = index._scan_tokens(data, longest, threads)
    if doubt and strict:
        raise ValueError(doubt)
    if doubt:
        warn(doubt)

    def written(start: int, end: int) -> str | bytes:
        part = data[start:end]
        return part.decode(errors="surrogatepass") if isinstance(text, str) else part

    tokens, line, offset, last = [], 1, 0, 0
    for start, end, key, value in found:
        line += data.count(b"\n", last, start)
        offset += len(written(last, start))
        tokens.append(Token(line, offset, written(start, end), key, value))
        last = start
    return tokens
