"""A reader advises flags such as --sep. For a table in a schema, those are settings."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from chunglu_dask.errors import InputError, warn
from chunglu_dask.readers.options import ColumnOptions

_NAMES = "|".join(ColumnOptions.__annotations__).replace("_", "-")
#: With its value, if that is a number, a mark in quotes or a word that the option takes.
_FLAG = re.compile(rf'(?<!\S)--(no-)?({_NAMES})\b(?: (?:(\d+)|"(.)"|(none|space|text)\b))?')
#: As in "text_columns (--text-columns)".
_FLAG_IN_BRACKETS = re.compile(rf" \(--(?:{_NAMES})\)")


@contextmanager
def said_of(table: str) -> Iterator[None]:
    """Name `table` in the errors and warnings of the block, and turn their flags into settings."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            yield
    except InputError as error:
        raise InputError(_reworded(str(error), table)) from None
    finally:
        for each in caught:
            warn(_reworded(str(each.message), table), each.category)


def _reworded(message: str, table: str) -> str:
    text = _FLAG.sub(_as_setting, _FLAG_IN_BRACKETS.sub("", message))
    return f"The table {table}: {text}" + " (Such settings go in the schema.)" * (text != message)


def _as_setting(flag: re.Match[str]) -> str:
    negated, name, number, mark, word = flag.groups()
    value = f'"{mark or word}"' if mark or word else number
    if name == "header":
        value = "false" if negated else "true"
    return name.replace("-", "_") + (f" = {value}" if value else "")
