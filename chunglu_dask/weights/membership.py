"""The columns of the vertices that tell each node's community."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa

from chunglu_dask.buffers import as_arrow, numpy_view

#: Where communities have names, this column spells out the numbers in `community`.
COMMUNITY_NAME = "community_name"


def community_columns(names: pa.Array, codes: Any) -> dict[str, Any]:
    """Return the columns for `codes`, which are positions in `names`: int64 or text."""
    if pa.types.is_integer(names.type):
        return {"community": numpy_view(names)[codes]}
    return {"community": codes.astype(np.int64), COMMUNITY_NAME: names.take(as_arrow(codes))}


def without_community_name(columns: Iterable[str]) -> list[str]:
    """Return the columns that say something of their own."""
    return [name for name in columns if name != COMMUNITY_NAME]
