"""Where stock AiiDA would cost a screening more than half its rate, and what we do instead.

`MOLSIESTA_NO_SHORTCUTS=1` switches it all off. Either way the database holds the same.
"""

import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

from aiida import orm
from aiida.common import LinkType
from aiida.engine import Process
from aiida.manage import get_manager
from aiida.orm.nodes.caching import NodeCaching
from sqlalchemy.exc import SQLAlchemyError

from aiida_molsiesta.core.machinery.errors import MolsiestaError
from aiida_molsiesta.data.record import RecordData
from aiida_molsiesta.processes.sqlite import database_file, pragma

SPARE_NAME = "database.spare.sqlite"
_SPARE_SECONDS = 600
# The copying keeps other writers waiting, and the daemon gives up after 5 s.
_MOST_BYTES = 10**9
_MOST_HASHES = 1000


def _are_wanted() -> bool:
    return os.environ.get("MOLSIESTA_NO_SHORTCUTS", "0") in ("", "0")


class QuickLinks(Process):
    """A mixin that validates a new node's links as AiiDA does, but does not search them for a cycle.

    That search is the dearest part of a process, and nothing can descend from a node that is not stored.
    """

    _has_new_outputs = True

    def get_or_create_db_record(self) -> orm.ProcessNode:  # type: ignore[override]
        return _without_cycle_search(super().get_or_create_db_record())

    def get_parent_calc(self) -> orm.ProcessNode | None:
        """While this process is made, the running one is its caller, whose node AiiDA would load anew."""
        caller = None if self.node.is_stored else Process.current()
        return caller.node if isinstance(caller, Process) else super().get_parent_calc()

    def out(self, output_port: str, value: Any = None) -> None:
        super().out(output_port, _without_cycle_search(value))
        self._has_new_outputs = True

    def update_outputs(self) -> None:
        """AiiDA calls this at each change of state, and asks the database each time."""
        if self.outputs and self._has_new_outputs:
            super().update_outputs()
            self._has_new_outputs = False


def _without_cycle_search(node: Any) -> Any:
    """It changes this one Python object. Should AiiDA cease to call the method, its own checks run."""
    if _are_wanted() and isinstance(node, orm.Node) and not node.is_stored:
        links: Any = node.base.links
        links.validate_incoming = partial(_validate_incoming, node, links.validate_incoming)
    return node


def _validate_incoming(
    node: orm.Node, in_full: Any, source: orm.Node, link_type: LinkType, link_label: str
) -> None:
    if node.is_stored:
        in_full(source, link_type, link_label)
    else:
        orm.validate_link(source, node, link_type, link_label, backend=node.backend)


class _HashedOnce(NodeCaching):
    """Each process hashes its inputs anew, which opens the repository. But a stored node cannot change."""

    _by_uuid: ClassVar[dict[str, str | None]] = {}

    def __init__(self, node: orm.Node) -> None:
        super().__init__(node)
        self._uuid = node.uuid

    def compute_hash(self, ignore_errors: bool = True, **options: Any) -> str | None:
        if options or not _are_wanted():
            return super().compute_hash(ignore_errors, **options)
        if len(self._by_uuid) > _MOST_HASHES:
            self._by_uuid.clear()
        if self._by_uuid.get(self._uuid) is None:
            self._by_uuid[self._uuid] = super().compute_hash(ignore_errors)
        return self._by_uuid[self._uuid]


# For our own node types only. An AiiDA that has dropped this hook ignores it.
RecordData._CLS_NODE_CACHING = _HashedOnce


@contextmanager
def quick_commits() -> Iterator[None]:
    """A molecule takes over 300 commits. Inside, this process's SQLite connection does not wait for the disk.

    A killed process does no harm, but a power cut may damage the file. So there must be a spare copy.
    """
    if not renew_spare_copy():
        yield
        return
    storage: Any = get_manager().get_profile_storage()
    session, before = storage.get_session(), pragma("synchronous")
    pragma("synchronous = OFF")
    # Else each commit makes all rows stale. AiiDA reads each field that can change anew in any case.
    expires, session.expire_on_commit = session.expire_on_commit, False
    try:
        yield
    finally:
        session.expire_on_commit = expires
        with suppress(SQLAlchemyError):
            pragma(f"synchronous = {before}")
            # This write changes nothing, and takes all those before it to the disk.
            pragma(f"user_version = {pragma('user_version')}")


def renew_spare_copy() -> bool:
    """Whether an intact copy, at most ten minutes old, now lies beside the database."""
    if not _are_wanted() or (file := database_file()) is None or file.stat().st_size > _MOST_BYTES:
        return False
    spare = file.with_name(SPARE_NAME)
    with suppress(FileNotFoundError):
        if time.time() - spare.stat().st_mtime < _SPARE_SECONDS:
            return True
    draft = spare.with_suffix(f".{os.getpid()}")
    try:
        if _copy_intact(file, draft):
            draft.replace(spare)
            return True
    except sqlite3.OperationalError:
        # The disk is full, or the database is busy.
        return False
    finally:
        draft.unlink(missing_ok=True)
    remedy = f"Stop all that use it, and copy {spare} over it." if spare.exists() else "Restore a backup."
    raise MolsiestaError(f"The database {file} is damaged, as by a power cut. {remedy}")


def _copy_intact(file: Path, copy: Path) -> bool:
    copy.touch(file.stat().st_mode)
    with closing(sqlite3.connect(file)) as source, closing(sqlite3.connect(copy)) as target:
        try:
            source.backup(target)
            return target.execute("PRAGMA quick_check").fetchall() == [("ok",)]
        except sqlite3.DatabaseError as error:
            if error.sqlite_errorcode & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
                return False
            raise
