"""Records as a zip of one JSON document and NumPy arrays."""

import io
import json
import math
import os
import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from .._tools.budget import OverBudgetError, allowance, spend
from .._tools.files import StrPath, write_atomically
from .._version import __version__
from ..exceptions import FileFormatError
from .bindings import Binding, from_records, to_records
from .kinds import Record, whole
from .lengths import check_lengths
from .members import DOCUMENT, Members
from .schema import FORMAT, VERSION, check
from .upgrades import UPGRADES

_HEADER = ("format", "version", "written_by")
# The budget, which docs/file_format.md explains.
_FOR_ANY_FILE = 2**25
_PER_FILE_BYTE = 256
_PER_ROW_BYTE = 48
_DEEPEST = 64
_LONG_TEXT = 1000
_ROW_FIELDS = {
    "observations": ("row_times",),
    "row_counts": ("events", "trials", "places"),
}


class _Writer:
    """Makes JSON in which every object has a "type"."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        # Fits of the same data share their arrays, which are written once.
        self._members: dict[int, str] = {}

    def encode(self, value: object) -> object:
        if isinstance(value, Record):
            return self.tagged(value.name, value.fields)
        if isinstance(value, float) and not math.isfinite(value):
            return {"type": "float", "text": str(value)}
        if isinstance(value, list):
            return [self.encode(item) for item in value]
        if isinstance(value, tuple):
            return self.tagged("tuple", {"items": list(value)})
        if isinstance(value, dict):
            parts = {"keys": list(value), "values": list(value.values())}
            return self.tagged("dict", parts)
        if isinstance(value, np.ndarray):
            return {"type": "array", "member": self._member(value)}
        return value

    def tagged(self, name: str, fields: Mapping[str, object]) -> dict[str, object]:
        encoded = {field: self.encode(value) for field, value in fields.items()}
        return {"type": name, **encoded}

    def _member(self, array: NDArray[np.generic]) -> str:
        if id(array) not in self._members:
            member = self._members[id(array)] = f"arrays/{len(self._members)}.npy"
            with self._archive.open(member, "w", force_zip64=True) as file:
                np.lib.format.write_array(file, array, allow_pickle=False)
        return self._members[id(array)]


class _Reader:
    """Makes plain values and records, upgraded from `version` and checked."""

    def __init__(self, members: Members, version: int) -> None:
        self._members = members
        self._version = version
        self.row_bytes: dict[int, int] = {}

    def decode(self, value: object, above: tuple[str | None, ...] = ()) -> Any:
        if isinstance(value, str) and len(value) > _LONG_TEXT:
            # Wrapping and parsing a text take time by the square of its length.
            spend(len(value) ** 2 // _LONG_TEXT)
        if not isinstance(value, list | dict):
            return value
        if len(above) > _DEEPEST:
            raise OverBudgetError
        if isinstance(value, list):
            above = (*above, None)
            return [self.decode(item, above) for item in value]
        name = value.pop("type")
        inner = (*above, name)
        fields = {key: self.decode(part, inner) for key, part in value.items()}
        match name:
            case "float":
                return float(fields["text"])
            case "tuple":
                return tuple(fields["items"])
            case "dict":
                return dict(zip(fields["keys"], fields["values"], strict=True))
            case "array":
                outline = self._members.outline(fields["member"])
                # Only the step from version 1 reads the numbers.
                return outline if self._version > 1 else self._members.filled(outline)
        # Each level of a curve within its own kind could double the work.
        if name in above:
            raise ValueError(f"a {name!r} within another is not allowed")
        return self._checked(Record(name, fields))

    def _checked(self, record: Record) -> Record:
        for older in range(self._version, VERSION):
            record = UPGRADES[older](record)
        check(record)
        check_lengths(record)
        for field in _ROW_FIELDS.get(record.name, ()):
            self.row_bytes[id(record.fields[field])] = record.fields[field].nbytes
        return record


def write(path: StrPath, root: object, bindings: Iterable[Binding]) -> None:
    record = to_records(root, bindings)
    header = {"format": FORMAT, "version": VERSION, "written_by": __version__}
    # The budget grows with the file, so one that shrinks too well is not compressed.
    for method in (zipfile.ZIP_DEFLATED, zipfile.ZIP_STORED):
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w", method) as archive:
            document = header | _Writer(archive).tagged(record.name, record.fields)
            archive.writestr(DOCUMENT, json.dumps(document, allow_nan=False))
        try:
            _unpack(buffer, path, bindings)
        except OverBudgetError:
            continue
        except ValueError as error:
            raise _unsaved(path, str(error)) from error
        write_atomically(path, buffer.getvalue())
        return
    raise _unsaved(path, "it is past the budget for loading")


def _unsaved(path: StrPath, cause: str) -> FileFormatError:
    return FileFormatError(
        f"{path} was not written, as it could not be opened again ({cause}). Use pickle"
        " for this fit."
    )


def _unpack(file: IO[bytes], path: StrPath, bindings: Iterable[Binding]) -> Any:
    size = file.seek(0, os.SEEK_END)
    # A device has no size, and may have no end.
    if not size:
        raise ValueError("it is empty")
    with zipfile.ZipFile(file) as archive, np.errstate(all="ignore"):
        members = Members(archive, size)
        earned = _PER_FILE_BYTE * size + _PER_ROW_BYTE * members.array_bytes
        with allowance(_FOR_ANY_FILE + earned):
            document = members.document()
            version = _version(document, path)
            body = {key: document[key] for key in document if key not in _HEADER}
            if version == 1:
                body["type"] = "curve_results"
            reader = _Reader(members, version)
            record = reader.decode(body)
            # Only now is it known which arrays hold rows, and earn their allowance.
            others = members.array_bytes - sum(reader.row_bytes.values())
            spend(_PER_ROW_BYTE * others)
            return from_records(record, bindings, members.filled)


def read(path: StrPath, bindings: Iterable[Binding], kinds: tuple[type, ...]) -> Any:
    """The object in a file, which must be of one of the `kinds`."""
    with Path(path).expanduser().open("rb") as file:
        try:
            root = _unpack(file, path, bindings)
            if not isinstance(root, kinds):
                raise ValueError("it holds no results")
            return root
        except FileFormatError:
            raise
        except OverBudgetError:
            raise FileFormatError(
                f"{path} is past the budget for loading: it asks for far more memory or"
                " work than a saved fit of its size needs. If you trust it, unzip it"
                " and zip it again without compression: a larger file may ask for more."
            ) from None
        except Exception as error:
            # Damage can surface in zipfile, zlib, json or numpy, as any exception.
            raise FileFormatError(
                f"{path} is damaged, or is not a fit saved by currentstatus_models"
                f" ({type(error).__name__}: {error!s:.500})."
            ) from error


def _version(document: dict[str, object], path: StrPath) -> int:
    version = document["version"]
    if document["format"] != FORMAT or not whole(version) or version < 1:
        raise ValueError("it is another kind of file")
    if version > VERSION:
        raise FileFormatError(
            f"{path} has format version {version}, from a newer release"
            f" ({document.get('written_by')}). This release reads up to version"
            f" {VERSION}; upgrade currentstatus_models."
        )
    return version
