"""How a key differs from copy to copy. Copy 0 keeps the source's, and no two come out equal."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from chunglu_dask.arrays import Ints
from chunglu_dask.buffers import TEXT, as_arrow, numpy_view
from chunglu_dask.errors import InputError
from chunglu_dask.readers.arrow import is_number, is_text, matches, text_array

_UUID_BYTES = 16
#: Enough for the largest scale.
_COPY_BYTES = 5


class Renaming(ABC):
    """The rule for a key, and for all columns that refer to it."""

    @abstractmethod
    def apply(self, values: pa.Array, copies: Ints) -> pa.Array:
        """Return `values` once for each row of `copies`, in their own type.

        A row has the number of a copy for each value, or one number for all.
        """

    @abstractmethod
    def undo(self, values: pa.Array, originals: pa.Array) -> Ints:
        """Return which copy of its original each value is, or -1 if none. Neither has nulls."""


@dataclass(frozen=True)
class Step(Renaming):
    """Whole numbers gain a multiple of `step`."""

    step: int

    def apply(self, values: pa.Array, copies: Ints) -> pa.Array:
        numbers = numpy_view(values.cast(pa.int64())) + copies * self.step
        result = with_nulls(pa.int64(), numbers, values, len(copies))
        if types.is_decimal(values.type):  # Arrow casts only to one with room for any integer
            result = result.cast(pa.decimal128(19))
        return result.cast(values.type)

    def undo(self, values: pa.Array, originals: pa.Array) -> Ints:
        new, old = (numpy_view(each.cast(pa.int64(), safe=False)) for each in (values, originals))
        copies = (new - old) // self.step
        return np.where(old + copies * self.step == new, copies, -1)


@dataclass(frozen=True)
class Suffix(Renaming):
    """Text, or bytes, gain a mark and the copy's number."""

    mark: str

    def apply(self, values: pa.Array, copies: Ints) -> pa.Array:
        kind = TEXT if is_text(values.type) else pa.large_binary()
        mark, nothing = text_array([self.mark, ""]).cast(kind)
        numbers = as_arrow(copies.ravel()).cast(TEXT).cast(kind)
        suffixes = pc.binary_join_element_wise(mark, numbers, nothing)
        if not copies.all():
            suffixes = pc.if_else(
                as_arrow(np.sign(copies.ravel())).cast(pa.bool_()), suffixes, nothing
            )
        if copies.shape[1] != len(values):
            suffixes = suffixes.take(as_arrow(np.arange(len(copies)).repeat(len(values))))
        repeated = pa.concat_arrays([values.cast(kind)] * len(copies))
        return pc.binary_join_element_wise(repeated, suffixes, nothing).cast(values.type)

    def undo(self, values: pa.Array, originals: pa.Array) -> Ints:
        new, old = (each.cast(pa.large_binary()) for each in (values, originals))
        found = pc.extract_regex(new, rf"(?s)^(?P<stem>.*){self.mark}(?P<copy>[1-9][0-9]{{0,17}})$")
        stems, digits = found.flatten()
        copies = numpy_view(digits.cast(TEXT).cast(pa.int64()).fill_null(-1))
        has_stem = numpy_view(pc.equal(stems, old).fill_null(False))
        return np.where(numpy_view(pc.equal(new, old)), 0, np.where(has_stem, copies, -1))


@dataclass(frozen=True)
class FlippedBits(Renaming):
    """In a UUID, the bits of the copy's number are flipped, in the bytes from `start` on."""

    start: int

    def apply(self, values: pa.Array, copies: Ints) -> pa.Array:
        data = np.tile(_uuid_bytes(values), (len(copies), 1, 1))
        for byte in range(_COPY_BYTES):
            data[:, :, self.start + _COPY_BYTES - 1 - byte] ^= (copies >> 8 * byte).astype(np.uint8)
        return with_nulls(values.type, data, values, len(copies))

    def undo(self, values: pa.Array, originals: pa.Array) -> Ints:
        flipped = _uuid_bytes(values) ^ _uuid_bytes(originals)
        ours = np.s_[self.start : self.start + _COPY_BYTES]
        copies = flipped[:, ours].astype(np.int64) @ (256 ** np.arange(_COPY_BYTES)[::-1])
        return np.where(np.delete(flipped, ours, axis=1).any(axis=1), -1, copies)


def family(kind: pa.DataType) -> type[Renaming] | None:
    """Return the way in which values of this type are renamed, if there is one."""
    if is_number(kind):
        return Step
    if is_text(kind) or kind in (pa.binary(), pa.large_binary()):
        return Suffix
    return FlippedBits if kind in (pa.uuid(), pa.binary(_UUID_BYTES)) else None


def choose_renaming(columns: Mapping[str, pa.Array], scale: int) -> Renaming:
    """Return the rule for a key and its references, given by their names, the key first."""
    name, first = next(iter(columns.items()))
    present = {name: values.drop_null() for name, values in columns.items()}
    if (way := family(first.type)) is Step:
        return _step(present, scale)
    if way is Suffix:
        mark = "~"
        while any(
            matches(v.cast(pa.large_binary()), rf"(?s).*{mark}[0-9]+").any()
            for v in present.values()
        ):
            mark += "~"
        return Suffix(mark)
    if way is FlippedBits:
        uuids = np.unique(np.concatenate([*map(_uuid_bytes, present.values())]), axis=0)
        for start in (_UUID_BYTES - _COPY_BYTES, 0):
            others = np.delete(uuids, np.s_[start : start + _COPY_BYTES], axis=1)
            if len(np.unique(others, axis=0)) == len(uuids):
                return FlippedBits(start)
        raise InputError(
            f"The UUIDs of {name} are too alike to stay apart in copies. Make them text."
        )
    raise InputError(
        f"{name} must differ between copies, but is of the type {first.type}, such as "
        f"{present[name][:1].to_pylist()!s:.60}. Only whole numbers, text, bytes and UUIDs can. "
        "Convert it, or give its table a scale of 1, with scales (--table-scale)."
    )


def _step(columns: Mapping[str, pa.Array], scale: int) -> Step:
    bounds = {name: _bounds(name, values) for name, values in columns.items() if len(values)}
    lows, highs = zip(*bounds.values(), strict=True)
    room = {name: _largest(columns[name].type) - max(high, 0) for name, (_, high) in bounds.items()}
    name = min(room, key=room.__getitem__)
    # A power of ten leaves the source's digits to be seen. The range itself needs the least room.
    for step in (10 ** len(str(max(highs) - min(0, *lows))), max(highs) - min(lows) + 1):
        if (most := room[name] // step + 1) >= scale:
            return Step(step)
    kind, high = columns[name].type, bounds[name][1]
    cure = "Make it text" if kind.bit_width >= 64 else "Make it a 64-bit integer, or text"
    raise InputError(
        f"{name} would overflow: its {high} would become {high + (scale - 1) * step} in the last "
        f"copy, but keys of its type, {kind}, go up to {_largest(kind)}. {cure}; or take a scale "
        f"of at most {max(most, 1):,}."
    )


def _bounds(name: str, values: pa.Array) -> tuple[int, int]:
    low, high = (each.as_py() for each in pc.min_max(values).values())
    if not types.is_integer(values.type):
        is_whole = numpy_view(pc.equal(pc.floor(values), values))
        if not is_whole.all() or not -(2**63) <= low <= high < 2**63:
            example = max(low, high, key=abs) if is_whole.all() else values[int(is_whole.argmin())]
            raise InputError(
                f"{name} must differ between copies, but has {example}, which is no whole number "
                "of 64 bits. Make it text."
            )
    return int(low), int(high)


def _largest(kind: pa.DataType) -> int:
    """Return the number up to which a type holds every whole one, or that of int64 if less."""
    if types.is_floating(kind):
        return 2**53 if kind == pa.float64() else 2**24
    if types.is_decimal(kind):
        return int(min(10 ** (kind.precision - kind.scale), 2**63) - 1)
    return int(2 ** min(kind.bit_width - types.is_signed_integer(kind), 63) - 1)


def with_nulls(kind: pa.DataType, data: np.ndarray, like: pa.Array, copies: int) -> pa.Array:
    """View `data` as `copies` times as many values as `like` has, with nulls where that has."""
    validity = None
    if like.null_count:
        is_valid = np.tile(numpy_view(like.is_valid()), copies)
        validity = pa.py_buffer(np.packbits(is_valid, bitorder="little"))
    return pa.Array.from_buffers(kind, copies * len(like), [validity, pa.py_buffer(data)])


def _uuid_bytes(values: pa.Array) -> np.ndarray:
    data = np.frombuffer(values.buffers()[1] or b"", np.uint8)
    return data[_UUID_BYTES * values.offset :][: _UUID_BYTES * len(values)].reshape(-1, _UUID_BYTES)
