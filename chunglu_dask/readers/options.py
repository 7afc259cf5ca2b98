"""The options that settle what a file doesn't show by itself."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Any, TypedDict

from chunglu_dask.choices import KINDS
from chunglu_dask.errors import InputError, one_of, whole_number
from chunglu_dask.storage.location import StorageOptions

MAX_PREAMBLE_LINES = 100_000
#: As a separator, a space stands for any run of spaces and tabs.
SPACES = " "
_SEPARATOR_NAMES = {r"\t": "\t", "tab": "\t", r"\s+": SPACES, "space": SPACES}

#: A column's name, or its position from 0.
ColumnKey = str | int


class FileOptions(TypedDict, total=False):
    """The keywords that every file reader takes. Each is worked out from the file if left out."""

    #: Punctuation, "tab" or "space".
    sep: str | None
    #: "." or ",".
    decimal: str | None
    thousands: str | None
    encoding: str | None
    #: Whether the first row names the columns.
    header: bool | None
    #: A workbook's sheet, by name or by position from 0.
    sheet_name: str | int | None
    #: One of `FORMATS`.
    format: str | None
    #: Passed to fsspec.
    storage_options: StorageOptions
    #: What starts a comment line, or "none".
    comment: str | None
    #: How many lines stand above the table and its header.
    skip_rows: int | None
    #: For an edge with an end such as NA: "drop" the row, or "keep" the end as a name.
    missing: str | None


class ColumnOptions(FileOptions, total=False):
    """The keywords for a table whose columns are kept."""

    #: The columns that stay text, though they look like numbers.
    text_columns: str | Sequence[ColumnKey] | None


class GraphOptions(ColumnOptions, total=False):
    """The keywords that tell how to read a graph."""

    #: The two ends of the edges, each by name or by position from 0.
    columns: Sequence[ColumnKey] | None


#: The keywords that `like` passes on to `read_graph`.
READ_OPTIONS = tuple(GraphOptions.__annotations__)


@dataclass(frozen=True)
class ReadSettings:
    """All that the user has said of one source, checked: `GraphOptions` and the graph's kind."""

    sep: str | None = None
    decimal: str | None = None
    thousands: str | None = None
    encoding: str | None = None
    header: bool | None = None
    sheet_name: str | int | None = None
    format: str | None = None
    storage_options: StorageOptions = None
    comment: str | None = None
    skip_rows: int | None = None
    missing: str | None = None
    columns: Sequence[ColumnKey] | None = None
    text_columns: Sequence[ColumnKey] = ()
    kind: str | None = None
    #: The kind if neither `kind` nor the source gives one.
    default_kind: str | None = None
    #: Names that the header is known to have, which show where it is and what parts its cells.
    known_titles: Sequence[str] = ()

    @property
    def given(self) -> set[str]:
        """The names of the options that are set."""
        return {name for name, value in vars(self).items() if value not in (None, ())}


def check_options(options: Mapping[str, Any], **others: Any) -> ReadSettings:
    """Refuse `options` that no file could be read with. `others` are further settings."""
    given = {one_of("The option", name, READ_OPTIONS): value for name, value in options.items()}
    given = {name: value for name, value in (given | others).items() if value is not None}
    for name, choices in {
        "kind": KINDS,
        "missing": ("drop", "keep"),
        "decimal": (".", ","),
    }.items():
        one_of(f"--{name}", given.get(name, choices[0]), choices)
    if "skip_rows" in given:
        most = MAX_PREAMBLE_LINES - 1
        given["skip_rows"] = whole_number("--skip-rows", given["skip_rows"], 0, most)
    if isinstance(given.get("columns"), str):
        given["columns"] = given["columns"].split(",")
    if isinstance(keys := given.get("text_columns"), str):
        given["text_columns"] = [key.strip() for key in keys.split(",")]
    elif isinstance(keys, int | Set):
        given["text_columns"] = [keys] if isinstance(keys, int) else list(keys)
    if isinstance(sep := given.get("sep"), str):
        given["sep"] = _SEPARATOR_NAMES.get(sep, sep)
    for name, (is_valid, rule) in _RULES.items():
        if name in given and not is_valid(given[name]):
            raise InputError(
                f"--{name.replace('_', '-')} is {given[name]!r:.60}, but must be {rule}."
            )
    if "decimal" in given and given["decimal"] == given.get("thousands"):
        raise InputError(f'--decimal and --thousands are both "{given["decimal"]}".')
    return ReadSettings(**given)


def settings_among(arguments: Mapping[str, Any]) -> ReadSettings:
    """Do the same for the options among all that a call was given."""
    return check_options({name: arguments.get(name) for name in READ_OPTIONS})


def _is_marks(text: object) -> bool:
    return isinstance(text, str) and {c.isalnum() or c in '"\r\n\0' for c in text} == {False}


def _are_keys(keys: object) -> bool:
    return isinstance(keys, Sequence) and all(isinstance(key, str | int) for key in keys)


def _is_encoding(name: Any) -> bool:
    try:
        "".encode(name)
    except (LookupError, TypeError, ValueError):
        return False
    return True


#: For each option, a test of its value and the same in words.
_RULES: dict[str, tuple[Any, str]] = {
    "sep": (_is_marks, 'punctuation, "tab" or "space"'),
    "thousands": (lambda v: _is_marks(v) and len(v) == 1, "one punctuation mark or space"),
    "comment": (lambda v: isinstance(v, str) and v.split() == [v], 'a mark such as "#", or "none"'),
    "header": (lambda v: isinstance(v, bool), "True, False or None"),
    "encoding": (_is_encoding, "a known encoding"),
    "columns": (lambda v: isinstance(v, Sequence) and len(v) == 2, "two names or positions"),
    "text_columns": (_are_keys, "names or positions"),
}
