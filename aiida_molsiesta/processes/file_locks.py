"""Locks on files, with a plain message where the file system has none."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from aiida_molsiesta.core.machinery.errors import InputError

# As NFS without its lock daemon, and Lustre without the option `flock`, answer.
_UNSUPPORTED = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


@contextmanager
def locking_in(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise
        raise InputError(
            f"The file system of {folder} has no file locks, which SQLite and a screening need. "
            "Set AIIDA_PATH to a folder on one that has, such as a local disk."
        ) from None
