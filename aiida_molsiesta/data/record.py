"""The base of our node types: a core dataclass in the repository, and its summary in the attributes."""

from typing import Any, ClassVar, Generic, Self, TypeVar

from aiida import orm

from aiida_molsiesta.core.machinery.errors import MolsiestaError
from aiida_molsiesta.formats.record import read_record, record_parts

Record = TypeVar("Record")
_FILE_NAMES = ("record.npz", "shared.npz")
# By UUID, the latest last. A step mostly reads what the one before wrote, and the repository is slow to open.
_recent: dict[str, list[bytes]] = {}
_REMEMBERED_BYTES = 8_000_000


class RecordData(orm.Data, Generic[Record]):
    """Its attributes are public, in users' units, and open to QueryBuilder. The record is private."""

    # From 2 on, the values on a mesh may be packed, and there may be a second file.
    _format_version: ClassVar[int] = 2
    _record_type: ClassVar[type[Any]]
    # Other nodes often have these alike. In a file of their own, AiiDA's repository keeps them once.
    _shared_fields: ClassVar[tuple[str, ...]] = ()

    @staticmethod
    def _summarise(record: Record) -> dict[str, Any]:
        """The node's attributes."""
        raise NotImplementedError

    def get_dict(self) -> dict[str, Any]:
        """The attributes, as a dictionary."""
        return self.base.attributes.all

    @classmethod
    def _wrap(cls, record: Record) -> Self:
        node = cls()
        parts = record_parts(record, cls._shared_fields)
        for part, name in zip(parts, _FILE_NAMES, strict=False):
            node.base.repository.put_object_from_bytes(part, name)
        _remember(node.uuid, parts)
        node.base.attributes.set_many({**cls._summarise(record), "format_version": cls._format_version})
        return node

    def _unwrap(self) -> Record:
        version = self.base.attributes.get("format_version")
        if version > self._format_version:
            raise MolsiestaError(
                f"Node {self.uuid} has format version {version}, from a later release. "
                "Upgrade aiida-molsiesta to open it."
            )
        if (parts := _recent.get(self.uuid)) is None:
            files = self.base.repository
            present = files.list_object_names()
            parts = [files.get_object_content(name, mode="rb") for name in _FILE_NAMES if name in present]
        _remember(self.uuid, parts)
        return read_record(self._record_type, *parts)


def _remember(uuid: str, parts: list[bytes]) -> None:
    _recent.pop(uuid, None)
    _recent[uuid] = parts
    while sum(len(part) for kept in _recent.values() for part in kept) > _REMEMBERED_BYTES:
        del _recent[next(iter(_recent))]
