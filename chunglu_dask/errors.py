"""What can go wrong, the stated limits, and the import of optional libraries."""

import importlib
import math
import operator
import shlex
import sys
import warnings
from collections.abc import Collection, Iterable
from numbers import Real
from pathlib import Path
from typing import Any

#: Sums of 20-bit pieces of this many weights still fit an int64.
MAX_NODES = 2**40
MAX_PARTITIONS = 1_000_000


class InputError(ValueError):
    """The weights, a file or an option can't be used. The message names the cause."""

    #: The keyword that the message starts with, if any. The command shows its flag instead.
    option = ""


class UnknownOptionError(InputError, TypeError):
    """A call was given a keyword that it does not take."""


class RunError(RuntimeError):
    """The input was fine, but the cluster or the storage failed the run."""


class CapWarning(UserWarning):
    """A cap keeps the graph from being as asked, as that of probabilities at 1 starves a hub."""


class MissingExtraError(ImportError):
    """An optional library is needed. The message has the command that installs it."""


def require(module: str, extra: str) -> Any:
    """Import `module`, which the optional dependency group `extra` brings."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"This needs {module.partition('.')[0]} ({error}). In a clone of chunglu-dask, "
            f'run: {shlex.quote(sys.executable)} -m pip install ".[{extra}]"'
        ) from error


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn in the name of the first caller outside this package."""
    package = str(Path(__file__).parent)
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def bad_option(name: str, complaint: str) -> InputError:
    """Return the error for the value of the option `name`."""
    error = InputError(f"{name} {complaint}")
    error.option = name
    return error


def listed(names: Iterable[object]) -> str:
    """Return a user's names, such as those of columns, for a message."""
    return f"{', '.join(map(repr, names)):.400}" or "none"


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    """Return `value` if it is among `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise bad_option(name, f"is {value!r}, but must be one of: {', '.join(choices)}.")
    return value


def whole_number(name: str, value: Any, least: int, most: int) -> int:
    """Return `value` as an int from `least` to `most`; `1e9` is as good as `10**9`."""
    try:
        exact = isinstance(value, float) and value.is_integer()
        number = int(value) if exact else operator.index(value)
    except TypeError:
        number = None
    if number is None or isinstance(value, bool):
        raise bad_option(name, f"is {value!r}, but must be a whole number.")
    if not least <= number <= most:
        raise bad_option(name, f"is {number:,}, but must be from {least:,} to {most:,}.")
    return number


def real_number(name: str, value: object, most: float) -> float:
    """Return `value` as a float from 0 to `most`."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not 0 <= number <= most:
        raise bad_option(name, f"is {value!r}, but must be a number from 0 to {most:g}.")
    return number + 0.0


def yes_or_no(name: str, value: Any) -> bool:
    """Return a switch as a bool. Text is refused, since Python takes "no" for true."""
    if value is not None and (hasattr(value, "__len__") or value not in (0, 1)):
        raise bad_option(name, f"is {value!r:.60}, but must be True or False.")
    return bool(value)
