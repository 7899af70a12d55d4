"""Records as a zip of one JSON document and NumPy arrays."""

import io
import json
import math
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from .._tools.files import StrPath, write_atomically
from .._version import __version__
from ..exceptions import FileFormatError
from .bindings import Binding, from_records, to_records
from .kinds import Record
from .schema import FORMAT, VERSION, check
from .upgrades import UPGRADES

_DOCUMENT = "fit.json"
_HEADER = ("format", "version", "written_by")


class _Writer:
    """Makes JSON in which every object has a "type"."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        # Fits of the same data share their arrays, which are written once.
        self._members: dict[int, str] = {}

    def encode(self, value: Any) -> Any:
        if isinstance(value, Record):
            return self._tagged(value.name, value.fields)
        if isinstance(value, float) and not math.isfinite(value):
            return {"type": "float", "text": str(value)}
        if isinstance(value, list):
            return [self.encode(item) for item in value]
        if isinstance(value, tuple):
            return self._tagged("tuple", {"items": list(value)})
        if isinstance(value, dict):
            parts = {"keys": list(value), "values": list(value.values())}
            return self._tagged("dict", parts)
        if isinstance(value, np.ndarray):
            return {"type": "array", "member": self._member(value)}
        return value

    def _tagged(self, name: str, fields: dict[str, Any]) -> dict[str, Any]:
        encoded = {field: self.encode(value) for field, value in fields.items()}
        return {"type": name, **encoded}

    def _member(self, array: Any) -> str:
        if id(array) not in self._members:
            member = self._members[id(array)] = f"arrays/{len(self._members)}.npy"
            with self._archive.open(member, "w", force_zip64=True) as file:
                np.lib.format.write_array(file, array, allow_pickle=False)
        return self._members[id(array)]


def _decode(value: Any, archive: zipfile.ZipFile, version: int) -> Any:
    """Plain values and records, upgraded from `version` and checked."""
    if isinstance(value, list):
        return [_decode(item, archive, version) for item in value]
    if not isinstance(value, dict):
        return value
    fields = {name: _decode(part, archive, version) for name, part in value.items()}
    match name := fields.pop("type"):
        case "float":
            return float(fields["text"])
        case "tuple":
            return tuple(fields["items"])
        case "dict":
            return dict(zip(fields["keys"], fields["values"], strict=True))
        case "array":
            content = io.BytesIO(archive.read(fields["member"]))
            return np.lib.format.read_array(content, allow_pickle=False)
    record = Record(name, fields)
    for older in range(version, VERSION):
        record = UPGRADES[older](record)
    check(record)
    return record


def write(path: StrPath, root: Any, bindings: Iterable[Binding]) -> None:
    record = to_records(root, bindings)
    header = {"format": FORMAT, "version": VERSION, "written_by": __version__}
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        document = header | _Writer(archive).encode(record)
        archive.writestr(_DOCUMENT, json.dumps(document, allow_nan=False))
    write_atomically(path, buffer.getvalue())


def read(path: StrPath, bindings: Iterable[Binding], kinds: tuple[type, ...]) -> Any:
    """The object in a file, which must be of one of the `kinds`."""
    content = Path(path).expanduser().read_bytes()
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            document = json.loads(archive.read(_DOCUMENT))
            version = _version(document, path)
            body = {key: document[key] for key in document if key not in _HEADER}
            if version == 1:
                body["type"] = "curve_results"
            root = from_records(_decode(body, archive, version), bindings)
        if not isinstance(root, kinds):
            raise ValueError("it holds no results")
        return root
    except FileFormatError:
        raise
    except Exception as error:
        # Damage can surface in zipfile, zlib, json or numpy, as almost any exception.
        raise FileFormatError(
            f"{path} is damaged, or is not a fit saved by currentstatus_models"
            f" ({type(error).__name__}: {error})."
        ) from error


def _version(document: dict[str, Any], path: StrPath) -> int:
    if document["format"] != FORMAT or document["version"] < 1:
        raise ValueError("it is another kind of file")
    if document["version"] > VERSION:
        raise FileFormatError(
            f"{path} has format version {document['version']}, from a newer release"
            f" ({document.get('written_by')}). This release reads up to version"
            f" {VERSION}; upgrade currentstatus_models."
        )
    return int(document["version"])
