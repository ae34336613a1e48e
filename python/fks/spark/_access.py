"""Who may read the files of a set in a local or shared directory, kept from build to build."""

import contextlib
import errno
import os
import pwd
import stat
import struct
from collections.abc import Sequence
from typing import NamedTuple, Self

from .. import _fks

# Linux keeps an access control list in an extended attribute.
_POSIX_ACL, _NFS_ACL = "system.posix_acl_access", "system.nfs4_acl"
# A POSIX list is a 4-byte version and then entries of (tag, permissions, id). These are tags.
_NAMED_USER, _OWNING_GROUP, _NAMED_GROUP, _MASK, _OTHERS = 0x02, 0x04, 0x08, 0x10, 0x20
_READ = 4


class Access(NamedTuple):
    """The owner, group, mode and access control lists of a file."""

    owner: int
    group: int
    mode: int
    posix_acl: bytes | None
    nfs_acl: bytes | None

    @classmethod
    def of(cls, path: str) -> Self:
        status = os.stat(path)
        lists = (_attribute(path, _POSIX_ACL), _attribute(path, _NFS_ACL))
        return cls(status.st_uid, status.st_gid, stat.S_IMODE(status.st_mode), *lists)

    def give_to(self, path: str, name: str) -> None:
        """Give a new file the same readers, or fail. `name` is what the error calls the file."""
        new = Access.of(path)
        if (new.owner, new.group) != (self.owner, self.group):
            # Only root may give a file away, and only a member may give it to a group.
            for owner in (self.owner, -1):
                with contextlib.suppress(OSError):
                    os.chown(path, owner, self.group)
                    break
            new = Access.of(path)
        if new.group != self.group and self._group_matters():
            raise PermissionError(
                f"cannot give {name!r} the group {self.group} of the file that it replaces, so "
                "its readers would change; build as a member of that group, or chgrp the old files"
            )
        if new.owner != self.owner and not self._owner_reads_without_owning():
            raise PermissionError(
                f"cannot give {name!r} the owner {self.owner} of the file that it replaces, who "
                "could then not read it; build as that user, or chown the old files"
            )
        if self.posix_acl is not None:
            os.setxattr(path, _POSIX_ACL, self.posix_acl)
        elif new.posix_acl is not None:
            os.removexattr(path, _POSIX_ACL)  # It came from the directory's default list.
        if stat.S_IMODE(os.stat(path).st_mode) != self.mode:
            os.chmod(path, self.mode)
        # Last, since an NFS server rewrites its list when the mode changes.
        if self.nfs_acl is not None and self.nfs_acl != _attribute(path, _NFS_ACL):
            os.setxattr(path, _NFS_ACL, self.nfs_acl)

    def _readers(self) -> dict[tuple[int, int | None], bool]:
        """Whether each entry of the list, or of the mode if there is none, allows reading."""
        entries = [(_OWNING_GROUP, self.mode >> 3, 0), (_OTHERS, self.mode, 0)]
        if self.posix_acl is not None:
            entries = list(struct.iter_unpack("<HHI", self.posix_acl[4:]))
        mask = next((allowed for tag, allowed, _ in entries if tag == _MASK), _READ)
        return {
            (tag, who if tag in (_NAMED_USER, _NAMED_GROUP) else None): bool(
                allowed & _READ & (_READ if tag == _OTHERS else mask)
            )
            for tag, allowed, who in entries
        }

    def _group_matters(self) -> bool:
        readers = self._readers()
        return readers[_OWNING_GROUP, None] != readers[_OTHERS, None]

    def _owner_reads_without_owning(self) -> bool:
        if self.owner == 0:
            return True
        readers = self._readers()
        if (_NAMED_USER, self.owner) in readers:
            return readers[_NAMED_USER, self.owner]
        try:
            account = pwd.getpwuid(self.owner)
            groups = os.getgrouplist(account.pw_name, account.pw_gid)
        except KeyError:
            groups = [self.group]  # Containers often lack the account, but it made this file.
        matches = [readers[_NAMED_GROUP, g] for g in groups if (_NAMED_GROUP, g) in readers]
        if self.group in groups:
            matches.append(readers[_OWNING_GROUP, None])
        return any(matches) if matches else readers[_OTHERS, None]


class SetAccess(NamedTuple):
    """The access for each file of a new set. `None` leaves a file as the system makes it."""

    manifest: Access | None
    shards: Sequence[Access | None]

    @classmethod
    def kept_from(cls, directory: str, old_shards: set[str], count: int) -> Self:
        """What a set of `count` shards needs in order to have the readers of the old one."""
        manifest = None
        with contextlib.suppress(FileNotFoundError):
            manifest = Access.of(os.path.join(directory, _fks.MANIFEST))
        # Equal ones are shared, so that they are sent to the executors once.
        distinct: dict[Access, Access] = {}
        old: dict[int | None, Access] = {}
        for name in sorted(old_shards):
            with contextlib.suppress(FileNotFoundError):
                access = Access.of(os.path.join(directory, name))
                old[_fks.shard_number(name)] = distinct.setdefault(access, access)
        # A key stays in the shard of the same number only if there are as many shards.
        if old.keys() == set(range(count)):
            return cls(manifest or old[0], [old[number] for number in range(count)])
        if len({access._replace(owner=0) for access in distinct}) > 1:
            raise ValueError(
                f"the shards in {directory!r} differ in who may read them, and {count} shards "
                "would mix their keys; give them all the same mode, group and ACL first"
            )
        shard = next(iter(distinct), manifest)
        return cls(manifest or shard, [shard] * count)


def _attribute(path: str, name: str) -> bytes | None:
    if not hasattr(os, "getxattr"):
        return None
    try:
        return os.getxattr(path, name)
    except OSError as error:
        if error.errno in (errno.ENODATA, errno.ENOTSUP):
            return None
        raise
