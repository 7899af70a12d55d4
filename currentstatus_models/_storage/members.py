"""The members of an archive, each paid for before it is inflated."""

import json
import math
import zipfile
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from .._tools.budget import spend

DOCUMENT = "fit.json"
# Deflate cannot shrink anything further.
_BEST_RATIO = 1032
_CHUNK = 2**20
_PER_VALUE = 64
_PER_HEADER_BYTE = 100


class Members:
    """An array is first an outline, with its type and shape but without its numbers."""

    def __init__(self, archive: zipfile.ZipFile, size: int) -> None:
        self._archive = archive
        self._outlines: dict[str, NDArray[np.generic]] = {}
        self._names: dict[int, str] = {}
        self._arrays: dict[str, NDArray[np.generic]] = {}
        entries = archive.infolist()
        if sum(entry.file_size for entry in entries) > _BEST_RATIO * size:
            raise ValueError("its members claim more than it can hold")
        self.array_bytes = sum(
            entry.file_size for entry in entries if entry.filename != DOCUMENT
        )

    def _open(self, name: str) -> IO[bytes]:
        method = self._archive.getinfo(name).compress_type
        # The other methods inflate without limit, however little is asked for.
        if method not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError(f"the compression of {name!r} is not allowed")
        return self._archive.open(name)

    def document(self) -> Any:
        spend(2 * self._archive.getinfo(DOCUMENT).file_size)
        content = bytearray()
        with self._open(DOCUMENT) as file:
            while chunk := file.read(_CHUNK):
                spend(_PER_VALUE * sum(map(chunk.count, b",:[{")))
                content += chunk
        if not content.isascii():
            # One wide sign makes all of them wide.
            spend(4 * len(content))
        return json.loads(content)

    def outline(self, name: str) -> NDArray[np.generic]:
        if name not in self._outlines:
            with self._open(name) as file:
                if np.lib.format.read_magic(file) != (1, 0):
                    raise ValueError(f"the header of {name!r} is not allowed")
                shape, _, dtype = np.lib.format.read_array_header_1_0(file)
                start = file.tell()
            spend(_PER_HEADER_BYTE * start)
            size = start + math.prod(shape) * dtype.itemsize
            is_whole = size == self._archive.getinfo(name).file_size
            if not is_whole or dtype.kind not in "biufmM":
                raise ValueError(f"{name!r} is no plain array of the size it states")
            self._outlines[name] = np.broadcast_to(np.zeros((), dtype), shape)
            self._names[id(self._outlines[name])] = name
        return self._outlines[name]

    def filled(self, outline: NDArray[np.generic]) -> NDArray[np.generic]:
        """The array itself, which all that refer to its member share."""
        if (name := self._names.get(id(outline))) is None:
            return outline
        # Each use is checked anew, and an empty array can still claim a long axis.
        spend(math.prod(filter(None, outline.shape)))
        if name not in self._arrays:
            spend(outline.nbytes)
            with self._open(name) as file:
                array = np.lib.format.read_array(file, allow_pickle=False)
            self._arrays[name] = array.astype(array.dtype.newbyteorder("="), copy=False)
        return self._arrays[name]
