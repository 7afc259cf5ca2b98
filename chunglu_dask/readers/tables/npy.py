"""NumPy's `.npy`. Only the header is parsed, so nothing is ever unpickled."""

import math
import warnings
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from chunglu_dask.errors import MAX_NODES, InputError
from chunglu_dask.readers.arrow import number_array, text_array
from chunglu_dask.readers.options import ReadSettings
from chunglu_dask.readers.source import Source, damage_reported
from chunglu_dask.readers.tables.dialect import MAX_COLUMNS
from chunglu_dask.readers.tables.table import Batch, Table, row_namer
from chunglu_dask.storage.columns import BinaryColumn

_BATCH_VALUES = 2**21


class NpyTable(Table):
    """A vector, a matrix, or an array of records."""

    description, has_types = "a NumPy array", True

    def __init__(self, source: Source, settings: ReadSettings, least_columns: int) -> None:
        self.name = source.name
        self._source = source
        with source.open_seekable() as stream:
            shape, fortran, self._dtype = _read_header(stream, self.name)
            self._offset = stream.tell()
            size = stream.seek(0, 2) - self._offset
        count = math.prod(shape)
        if count > MAX_NODES:
            raise InputError(f"{self.name} claims {count:,} values; the limit is {MAX_NODES:,}.")
        fields = [self._dtype[name] for name in self._dtype.names or []]
        if any(f.kind not in "iufU" or f.shape for f in fields) or not (
            fields or self._dtype.kind in "iuf" + "b" * (len(shape) == least_columns == 2)
        ):
            raise InputError(
                f"{self.name} holds values of type {self._dtype}, not numbers. "
                "Objects are never unpickled: save it with .astype(float)."
            )
        if size != count * self._dtype.itemsize:
            raise InputError(
                f"{self.name} has {size:,} bytes of data, but its header declares {count:,} values "
                f"of {self._dtype.itemsize} bytes. Is it cut short?"
            )
        if not count or min(shape, default=0) <= 0:
            raise InputError(f"{self.name} has the shape {shape}, so it has no rows of data.")
        if least_columns == 2 and len(shape) == 2 and shape[0] == 2 < shape[1]:
            shape, fortran = shape[::-1], not fortran  # a row for each end
        is_vector = count == max(shape) and shape != (1, 2)
        if not is_vector and (len(shape) > 2 or fields or shape[1] > MAX_COLUMNS):
            raise InputError(
                f"{self.name} has the shape {shape}, but needs one row for each entry, and "
                f"columns within the limit of {MAX_COLUMNS:,}."
            )
        self._rows, self._width = (count, 1) if is_vector else shape
        self._fortran = fortran
        self.names = list(self._dtype.names or []) or None
        self.kinds = ["text" if f.kind == "U" else "number" for f in fields]
        self.kinds = self.kinds or ["number"] * self._width

    def lazy_vector(self) -> BinaryColumn | None:
        """Return the values as a column that tasks read, if the file is a plain vector."""
        if self._source.location is None or self._width > 1 or self.names:
            return None
        return BinaryColumn(self._source.location, self._offset, self._dtype, self._rows)

    def batches(self, wanted: Sequence[int], numbers: Collection[int] = ()) -> Iterator[Batch]:
        step = _BATCH_VALUES // min(max(2, self._width), 2**11)
        with self._source.open_seekable() as stream:
            for start in range(0, self._rows, step):
                columns = self._columns(stream, wanted, start, min(step, self._rows - start))
                arrays = [
                    text_array(c.tolist()) if c.dtype.kind == "U" else number_array(c)
                    for c in columns
                ]
                yield Batch(arrays, row_namer(self.name, "position", start))

    def _columns(self, stream: Any, wanted: Sequence[int], start: int, rows: int) -> list[Any]:
        def values(first: int, count: int) -> NDArray[Any]:
            stream.seek(self._offset + first * self._dtype.itemsize)
            return np.frombuffer(stream.read(count * self._dtype.itemsize), self._dtype)

        if self._fortran and not self.names:
            return [values(column * self._rows + start, rows) for column in wanted]
        block = values(start * self._width, rows * self._width)
        return [block[self.names[c]] if self.names else block[c :: self._width] for c in wanted]


def _read_header(stream: Any, name: str) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    with warnings.catch_warnings(), damage_reported(name):
        warnings.simplefilter("ignore")  # about files from Python 2
        if npy_format.read_magic(stream) == (1, 0):
            return npy_format.read_array_header_1_0(stream)
        return npy_format.read_array_header_2_0(stream)
