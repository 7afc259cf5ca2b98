"""Node ids and names, as Arrow int64 or text."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from chunglu_dask.arrays import Ints, run_starts
from chunglu_dask.buffers import TEXT, as_arrow, numpy_view, text_buffers, without_dictionary
from chunglu_dask.errors import InputError
from chunglu_dask.readers.arrow import first_null, is_empty, matches, take, text_array
from chunglu_dask.weights.checks import Where

#: "7", "7.0" and "7e+00", but not the postcode "007" nor the gene "2310009E13".
_WHOLE_NUMBER = r"-?(?:0|[1-9][0-9]*)(?:\.0+)?|-?[0-9](?:\.[0-9]+)?[eE][+-][0-9]+"
#: From 12 digits on, a spreadsheet shows and saves a whole number in this form.
_LONG_WITH_EXPONENT = r"-?[1-9](?:[.,][0-9]+[eE]\+?|[eE]\+)0?(?:1[1-9]|[2-9][0-9])"


def as_integers(ids: pa.Array) -> pa.Array | None:
    """Return `ids`, which has no nulls, as int64 if that keeps every one of them apart."""
    try:
        if pa.types.is_integer(ids.type) or pa.types.is_decimal(ids.type):
            return ids.cast(pa.int64())
        if not pa.types.is_floating(ids.type):
            ids = ids if pa.types.is_string(ids.type) else ids.cast(TEXT)
            if _are_plain_digits(ids):
                return ids.cast(pa.int64())
            if not matches(ids, _WHOLE_NUMBER).all():
                return None
            if matches(ids, r"[^eE]*").all():
                return pc.replace_substring_regex(ids, r"\.0+$", "").cast(pa.int64())
        numbers = ids.cast(pa.float64())
        return numbers.cast(pa.int64()) if (np.abs(numpy_view(numbers)) < 2**53).all() else None
    except pa.ArrowInvalid:
        return None


def first_rounded(ids: pa.Array) -> str | None:
    """Return an id that is a long whole number without all its digits, such as "1.4E+18"."""
    if pa.types.is_floating(ids.type):
        digits = np.finfo(numpy_view(ids).dtype).nmant + 1
        lossy = take(ids, np.abs(numpy_view(ids)) >= 2.0**digits)
        return str(lossy[0].as_py()) if len(lossy) else None
    if pa.types.is_integer(ids.type):
        return None
    texts = ids.cast(TEXT)
    for text in take(texts, matches(texts, _LONG_WITH_EXPONENT)).to_pylist():
        mantissa, _, exponent = text.lower().lstrip("-").partition("e")
        if len(mantissa[2:]) < int(exponent) or abs(float(text.replace(",", "."))) >= 2**53:
            return str(text)
    return None


def _are_plain_digits(texts: pa.Array) -> bool:
    data, bounds = text_buffers(texts)
    lengths, digits = np.diff(bounds), data[bounds[0] : bounds[-1]] - np.uint8(ord("0"))
    if not lengths.all() or digits.max(initial=0) > 9:
        return False
    return not ((digits.take(bounds[:-1] - bounds[0]) == 0) & (lengths > 1)).any()


def require_present(ids: pa.Array, where: Where, cure: str = "") -> pa.Array:
    """Return `ids` without dictionary encoding, refusing nulls, NaN and empty text."""
    ids = without_dictionary(ids)
    gap = first_null(ids)
    if gap is None and not pa.types.is_integer(ids.type):
        if pa.types.is_floating(ids.type):
            absent = numpy_view(pc.is_nan(ids))
        else:
            absent = is_empty(ids if pa.types.is_string(ids.type) else ids.cast(TEXT))
        gap = int(np.argmax(absent)) if absent.any() else None
    if gap is not None:
        raise InputError(f"{where(gap)}: the node id is missing.{cure}")
    return ids


def as_labels(ids: pa.Array, where: Where) -> pa.Array:
    """Return `ids` as int64 if all are whole numbers, else as text."""
    ids = require_present(ids, where)
    integers = as_integers(ids)
    return ids.cast(TEXT) if integers is None else integers


def labels_of_objects(items: Sequence[Any]) -> pa.Array:
    """Return Python keys as int64 if all are integers, else as their `str`."""
    if all(isinstance(item, int | np.integer) and -(2**63) <= item < 2**63 for item in items):
        return as_arrow(np.array(items, np.int64))
    return text_array([str(item) for item in items])


def number_ids(ids: pa.Array) -> tuple[pa.Array, Ints]:
    """Return the distinct `ids` in order, as int64 if they can be, and each one's place in them."""
    integers = as_integers(ids)
    encoded = (ids if integers is None else integers).dictionary_encode()
    order = pc.sort_indices(encoded.dictionary)
    return encoded.dictionary.take(order), np.argsort(numpy_view(order))[
        numpy_view(encoded.indices)
    ]


def node_positions(ids: pa.Array, labels: pa.Array) -> Ints:
    """Return where each of `ids` is among `labels`, or -1. The number 7 is also "7" and "7.0"."""
    integers = None if ids.null_count or labels.type == TEXT else as_integers(ids)
    if integers is None and labels.type != TEXT:
        ids = pc.replace_substring_regex(ids.cast(TEXT), r"\.0+$", "")
    found = (
        pc.index_in(ids.cast(TEXT), labels.cast(TEXT))
        if integers is None
        else pc.index_in(integers, labels)
    )
    return numpy_view(pc.coalesce(found.cast(pa.int64()), as_arrow(np.array([-1]))[0]))


def distinct(numbers: Ints) -> Ints:
    """Return each of `numbers` once, in order. `numpy.unique` hashes, and is far slower."""
    ordered = np.sort(numbers)
    return ordered[run_starts(ordered)]


def first_repeat(labels: pa.Array) -> tuple[int, int] | None:
    """Return the positions of the first label that comes again, and of its second use."""
    if pa.types.is_integer(labels.type):
        ordered = np.sort(numpy_view(labels))
        if (ordered[1:] != ordered[:-1]).all():
            return None
    # Codes count up from 0 for as long as every label is new.
    codes = numpy_view(labels.dictionary_encode().indices)
    repeated = np.flatnonzero(codes != np.arange(len(codes)))
    return (int(codes[repeated[0]]), int(repeated[0])) if len(repeated) else None


def require_distinct(labels: pa.Array, where: Where, cure: str = "") -> None:
    """Refuse a label that is used twice."""
    if repeat := first_repeat(labels):
        first, second = repeat
        raise InputError(
            f'{where(second)}: node id "{labels[second].as_py()!s:.60}" is repeated; it is also '
            f"at {where(first).rpartition(', ')[2]}. Each node must come once. {cure}".strip()
        )


def is_row_number(labels: pa.Array) -> bool:
    """Whether `labels` are 0, 1, 2 and so on, which says no more than the node ids do."""
    return labels.type == pa.int64() and np.array_equal(numpy_view(labels), np.arange(len(labels)))
