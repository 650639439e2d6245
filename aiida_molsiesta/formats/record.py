"""Our own file format: one frozen dataclass as an `.npz` archive, with a JSON manifest and no pickles.

Fields are stored by name. So renaming or removing a field of a stored dataclass needs a new format version
and a migration, while a new field with a default needs neither. A field whose metadata say `inline` is
itself a dataclass, and its fields are stored as if they were its owner's.
"""

import dataclasses
import io
import json
import types
import typing
from collections import ChainMap
from collections.abc import Collection
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from aiida_molsiesta.core.machinery.arrays import Array
from aiida_molsiesta.formats.packed_mesh import can_pack, pack, unpack

Record = TypeVar("Record")
_MANIFEST = "manifest"
_type_hints = cache(typing.get_type_hints)


def write_record(record: Any, file: Path) -> None:
    # A job that is stopped must not leave half a file under the real name.
    partial = file.with_suffix(".partial.npz")
    np.savez(partial, allow_pickle=False, **_arrays_of(record))
    partial.replace(file)


def record_parts(record: Any, apart: Collection[str] = ()) -> list[bytes]:
    """One archive; and a second for the arrays at any depth in the fields `apart`, if there are some."""
    arrays = _arrays_of(record)
    second = {name: arrays.pop(name) for name in list(arrays) if set(name.split(".")).intersection(apart)}
    parts = []
    for part in filter(None, (arrays, second)):
        np.savez(buffer := io.BytesIO(), allow_pickle=False, **part)
        parts.append(buffer.getvalue())
    return parts


def read_record(record_type: type[Record], *parts: Path | bytes) -> Record:
    with ExitStack() as stack:
        files = (io.BytesIO(part) if isinstance(part, bytes) else part for part in parts)
        arrays = ChainMap(*(stack.enter_context(np.load(file, allow_pickle=False)) for file in files))
        return _decode(record_type, json.loads(arrays[_MANIFEST].tobytes()), arrays)


def _arrays_of(record: Any) -> dict[str, Any]:
    arrays: dict[str, Any] = {}
    manifest = json.dumps(_encode(record, "", arrays))
    return {**arrays, _MANIFEST: np.frombuffer(manifest.encode(), np.uint8)}


def _encode(value: Any, path: str, arrays: dict[str, Array]) -> Any:
    if isinstance(value, np.ndarray):
        name = path.lstrip(".")
        if can_pack(value):
            arrays[name] = np.frombuffer(pack(value), np.uint8)
            return {"__packed__": name, "shape": value.shape}
        arrays[name] = value
        return {"__array__": name}
    if dataclasses.is_dataclass(value):
        value = _stored_fields(value)
    if isinstance(value, dict):
        return {key: _encode(item, f"{path}.{key}", arrays) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_encode(item, f"{path}.{index}", arrays) for index, item in enumerate(value)]
    return value.item() if isinstance(value, np.generic) else value


def _stored_fields(record: Any) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for field in dataclasses.fields(record):
        value = getattr(record, field.name)
        values |= _stored_fields(value) if field.metadata.get("inline") else {field.name: value}
    return values


def _decode(hint: Any, stored: Any, arrays: Any) -> Any:
    if hint is dict or not isinstance(stored, dict | list):
        return stored
    if isinstance(stored, dict) and "__array__" in stored:
        return arrays[stored["__array__"]]
    if isinstance(stored, dict) and "__packed__" in stored:
        return unpack(arrays[stored["__packed__"]].tobytes(), stored["shape"])
    if typing.get_origin(hint) in (types.UnionType, typing.Union):
        (hint,) = (option for option in typing.get_args(hint) if option is not types.NoneType)
    arguments = typing.get_args(hint)
    if isinstance(stored, list):
        item_hints = arguments[:1] * len(stored) if arguments[-1] is Ellipsis else arguments
        return tuple(_decode(*pair, arrays) for pair in zip(item_hints, stored, strict=True))
    if typing.get_origin(hint) is dict:
        return {key: _decode(arguments[1], item, arrays) for key, item in stored.items()}
    hints = _type_hints(hint)
    for name in (field.name for field in dataclasses.fields(hint) if field.metadata.get("inline")):
        stored[name] = {key: stored.pop(key) for key in _type_hints(hints[name]) if key in stored}
    return hint(**{name: _decode(hints[name], item, arrays) for name, item in stored.items()})
