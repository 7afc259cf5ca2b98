"""The options that settle what a file doesn't show by itself."""

from dataclasses import dataclass, fields
from typing import TypedDict

from chunglu_dask.errors import InputError, one_of
from chunglu_dask.storage.location import StorageOptions

FORMATS = ("text", "json", "xlsx", "npy", "parquet", "mtx", "metis")
#: As a separator, a space stands for any run of spaces and tabs.
SPACES = " "
_SEPARATOR_NAMES = {r"\t": "\t", "tab": "\t", r"\s+": SPACES, "space": SPACES}


class FileOptions(TypedDict, total=False):
    """The keywords that every file reader takes. Each is worked out from the file if left out."""

    #: One character, "tab" or "space".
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


@dataclass(frozen=True)
class Options:
    """`FileOptions`, checked."""

    sep: str | None = None
    decimal: str | None = None
    thousands: str | None = None
    encoding: str | None = None
    header: bool | None = None
    sheet_name: str | int | None = None
    format: str | None = None
    storage_options: StorageOptions = None


def check_options(given: FileOptions) -> Options:
    """Refuse options that no file could be read with."""
    known = [field.name for field in fields(Options)]
    for name in given:
        one_of("The option", name, known)
    given = given.copy()
    if isinstance(sep := given.get("sep"), str):
        given["sep"] = _SEPARATOR_NAMES.get(sep, sep)
    options = Options(**given)
    for flag, mark in (("--sep", options.sep), ("--thousands", options.thousands)):
        if mark is not None and not _is_mark(mark):
            raise InputError(f"{flag} is {mark!r}, but must be one punctuation mark or space.")
    if options.decimal not in (None, ".", ","):
        raise InputError(f'--decimal is {options.decimal!r}, but must be "." or ",".')
    if options.decimal and options.decimal == options.thousands:
        raise InputError(f'--decimal and --thousands are both "{options.decimal}".')
    if not isinstance(options.header, bool | None):
        raise InputError(f"header is {options.header!r}, but must be True, False or None.")
    if options.format is not None:
        one_of("--format", options.format, FORMATS)
    if options.encoding is not None:
        try:
            "".encode(options.encoding)
        except (LookupError, TypeError, ValueError):
            raise InputError(f"--encoding {options.encoding!r} is not a known encoding.") from None
    return options


def _is_mark(mark: object) -> bool:
    return isinstance(mark, str) and len(mark) == 1 and not mark.isalnum() and mark not in '"\r\n\0'
