"""One key, as two programs may have spelled it: a spreadsheet saves "007" as 7."""

import contextlib

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from chunglu_dask.buffers import TEXT, numpy_view
from chunglu_dask.readers.arrow import is_number, is_text, take


def as_keys(values: pa.Array, keys: pa.Array, kind: pa.DataType) -> pa.Array:
    """Convert `values` to `kind`. As text, a number is spelled as the one key that equals it."""
    if not (is_number(values.type) and is_text(kind)):
        return values.cast(kind)
    with contextlib.suppress(pa.ArrowInvalid):  # or a large float would get an exponent
        values = values.cast(pa.int64()) if pa.types.is_floating(values.type) else values
    texts, numerals = values.cast(kind), _as_numerals(keys := keys.drop_null().unique())
    firsts = numpy_view(pc.index_in(numerals, numerals))
    is_sole = np.bincount(firsts)[firsts] == 1  # 7 could be either of "07" and "007"
    places = pc.index_in(_as_numerals(texts), take(numerals, is_sole))
    return pc.coalesce(take(keys, is_sole).cast(kind).take(places), texts)


def look_alike(values: pa.Array, keys: pa.Array) -> tuple[str, str] | None:
    """Return a value and a key that differ only in case, padding or how accents are encoded."""
    if not (is_text(values.type) and is_text(keys.type)):
        return None
    places = pc.index_in(_folded(values), _folded(keys), skip_nulls=True)
    if not len(found := np.flatnonzero(numpy_view(places.is_valid()))):
        return None
    return values[int(found[0])].as_py(), keys[places[int(found[0])].as_py()].as_py()


def _as_numerals(texts: pa.Array) -> pa.Array:
    """Take off what a number loses: a plus, zeros before it, and zeros that end its fraction."""
    pattern = r"^\+?(-?)0*([0-9]+)(?:(\.[0-9]*[1-9])0*|\.0*)?$"
    return pc.replace_substring_regex(texts.cast(TEXT), pattern, r"\1\2\3")


def _folded(texts: pa.Array) -> pa.Array:
    return _as_numerals(pc.utf8_trim_whitespace(pc.utf8_lower(pc.utf8_normalize(texts, "NFKD"))))
