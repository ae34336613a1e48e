"""From a path as Spark's users write it to a `pyarrow.fs` file system and a directory in it.

Spark reads a path as Hadoop does: the scheme is optional, `//` is needed only before a host, and
nothing is escaped. pyarrow reads a URI, in which `%20` is a space and `?` starts the options. A
path that starts as one of pyarrow's URIs is read in pyarrow's way, and every other in Hadoop's.
"""

import os
import posixpath
import re
from typing import NamedTuple
from urllib.parse import quote, unquote, urlencode

import pyarrow
from pyarrow import fs
from pyspark.sql import SparkSession

from .. import _fks
from .._types import FilePath

_HADOOP_S3 = ("s3a", "s3n")
_HDFS = ("hdfs", "viewfs")
_REMOTE = (*_HADOOP_S3, *_HDFS, "s3", "gs", "gcs", "abfs", "abfss")
_SUPPORTED = "use file:, hdfs:, viewfs:, s3:, s3a:, gs: or abfss:, or pass filesystem="


class _Parts(NamedTuple):
    scheme: str
    """In lower case, and empty if there is none."""
    host: str | None
    """`None` if there is no `//`."""
    path: str
    """With no escapes."""
    options: str = ""


def locate(
    path: FilePath, filesystem: fs.FileSystem | None, session: SparkSession
) -> tuple[fs.FileSystem, str]:
    """The file system and directory that a path means. A local directory is made absolute."""
    given = os.fsdecode(path)
    if filesystem is not None:
        return _within(filesystem, given)
    parts = _split(given)
    if not parts.scheme:
        parts = _on_default_filesystem(given, session)
    if parts.scheme == "file":
        return fs.LocalFileSystem(), _local_directory(parts, given)
    uri = _uri(parts, given, session)
    try:
        filesystem, directory = fs.FileSystem.from_uri(uri)
    except pyarrow.ArrowInvalid as error:
        if parts.scheme in _REMOTE:
            raise
        raise ValueError(f"pyarrow cannot open a {parts.scheme}: path; {_SUPPORTED}") from error
    return filesystem, directory


def _within(filesystem: fs.FileSystem, given: str) -> tuple[fs.FileSystem, str]:
    """A path on a file system that the caller chose."""
    if isinstance(filesystem, fs.SubTreeFileSystem) and isinstance(
        filesystem.base_fs, fs.LocalFileSystem
    ):
        return filesystem.base_fs, posixpath.join(filesystem.base_path, given.lstrip("/"))
    if not isinstance(filesystem, fs.LocalFileSystem):
        return filesystem, given
    parts = _split(given)
    if parts.scheme not in ("", "file"):
        raise ValueError(f"a {parts.scheme}: path is not local; leave out filesystem=")
    return filesystem, _local_directory(parts, given) if parts.scheme else os.path.abspath(given)


def _split(given: str) -> _Parts:
    found = re.fullmatch(r"([A-Za-z][A-Za-z0-9+.-]*):(?://([^/?]*))?(.*)", given, re.DOTALL)
    if not found:
        return _Parts("", None, given)
    scheme, host, path = found[1].lower(), found[2], found[3]
    if host is None and not path.startswith("/"):
        if scheme not in ("file", "dbfs", *_REMOTE):
            return _Parts("", None, given)  # A name with a colon in it, such as "users-12:30".
        raise ValueError(f"{given!r} has a scheme but no absolute path; put a / after {scheme}:")
    if host is None or scheme in _HADOOP_S3:
        return _Parts(scheme, host, path)
    path, _, options = (path, "", "") if scheme == "file" else path.partition("?")
    return _Parts(scheme, host, unquote(path, errors="surrogateescape"), options)


def _on_default_filesystem(given: str, session: SparkSession) -> _Parts:
    """Where Spark would put a path that has no scheme."""
    default = _setting(session, "fs.defaultFS") or "file:///"
    scheme, host, *_ = _split(default)
    local = os.path.abspath(given)
    if scheme == "file":
        return _Parts("file", None, local)
    refusal = None
    if scheme not in _REMOTE:
        refusal = "which fks cannot reach"
    elif not given.startswith("/") or given.startswith("//"):
        refusal = "where fks needs a path from the root"
    elif os.path.exists(os.path.join(local, _fks.MANIFEST)):
        refusal = "but this machine has an index at that path too"
    if refusal:
        raise ValueError(
            f"{given!r} has no scheme, so Spark means it on {default}, {refusal}; "
            f"give a full URI, such as 'file:{local}' for a directory that the machines share"
        )
    return _Parts(scheme, host, given)


def _local_directory(parts: _Parts, given: str) -> str:
    if parts.host not in (None, "", "localhost") or not parts.path:
        raise ValueError(
            f"{given!r} is no path on this machine: after two slashes comes a host's name; "
            "write file:/ or file:/// and then the directory"
        )
    return os.path.abspath(parts.path)


def _uri(parts: _Parts, given: str, session: SparkSession) -> str:
    """The URI by which pyarrow knows a remote directory."""
    scheme, host, path, options = parts
    if scheme == "dbfs":
        raise ValueError(
            f"fks cannot reach {given!r}, since pyarrow has no dbfs: file system; give the "
            "directory where it is mounted, such as file:/dbfs/... or file:/Volumes/..., or the "
            "URI of the storage behind it"
        )
    if scheme not in _REMOTE:
        if host is None:
            raise ValueError(f"{given!r} has the scheme {scheme}:, which fks lacks; {_SUPPORTED}")
        return given
    if not host:
        default = _split(_setting(session, "fs.defaultFS") or "")
        host = default.host if default.scheme == scheme else None
    # Without a host, the HDFS client still has its own configuration to go by.
    if not host and scheme not in _HDFS:
        raise ValueError(f"{given!r} names no bucket or container; write {scheme}://NAME/...")
    if scheme in _HADOOP_S3:
        scheme, options = "s3", _s3a_options(session, host or "")
    path = re.sub("/+", "/", path)
    path = quote(path and posixpath.normpath(path), errors="surrogateescape")
    return f"{scheme}://{host or ''}{path}" + (f"?{options}" if options else "")


def _s3a_options(session: SparkSession, host: str) -> str:
    """The server and region that Spark uses for a bucket, as options of pyarrow's S3 URI.

    Without them, a bucket on a private server would be looked for at Amazon.
    """
    bucket = host.rpartition("@")[2]

    def setting(name: str) -> str | None:
        own = _setting(session, f"fs.s3a.bucket.{bucket}.{name}")
        return own or _setting(session, f"fs.s3a.{name}")

    options = {}
    if (endpoint := setting("endpoint")) and endpoint != "s3.amazonaws.com":
        protocol, _, server = endpoint.rstrip("/").rpartition("://")
        plain = (setting("connection.ssl.enabled") or "").lower() == "false"
        options = {
            "endpoint_override": server,
            "scheme": protocol or ("http" if plain else "https"),
        }
    if region := setting("endpoint.region"):
        options["region"] = region
    return urlencode(options)


def _setting(session: SparkSession, name: str) -> str | None:
    """A Hadoop setting. `session.conf` would miss those in the cluster's own files."""
    value: str
    if hasattr(session, "_jsparkSession"):
        value = session._jsparkSession.sessionState().newHadoopConf().get(name, "")
    else:
        # Spark Connect has no JVM at hand. `SET` sees those files, but hides likely secrets.
        [row] = session.sql(f"SET `{name.replace('`', '')}`").collect()
        value = "" if row.value == "<undefined>" else row.value
        if value.endswith("(redacted)"):
            raise ValueError(f"Spark Connect does not reveal {name}; pass filesystem=")
    return value.strip() or None
