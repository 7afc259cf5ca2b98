"""The ids at the ends of an edge list, and what they show of how well it was read."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from chunglu_dask.errors import InputError, warn
from chunglu_dask.memory import require_memory
from chunglu_dask.readers.arrow import TEXT, from_numpy, matches, text_array, to_numpy
from chunglu_dask.readers.graphs.edges import Pairs
from chunglu_dask.readers.graphs.numbering import compact, number_by_hashing, number_integers
from chunglu_dask.readers.labels import as_integers, require_present
from chunglu_dask.readers.names import endpoint_columns
from chunglu_dask.readers.options import Options
from chunglu_dask.readers.tables.dialect import cells_of
from chunglu_dask.readers.tables.numerals import MISSING
from chunglu_dask.readers.tables.table import Batch, Table
from chunglu_dask.readers.tables.text_table import TextTable

#: What programs write for no value, where it is seldom also a name.
_NO_NAME = r"NA|N/A|#N/A|NaN|nan|NULL|null|None|<NA>|\\N"
_WHOLE = r"-?[0-9]+(?:\.0+)?"
#: Marks that belong between the ids rather than to them.
_STRAY = ",;:|()[]{}\"'"


class Ends(NamedTuple):
    """The sorted ids, and the rows as positions among them."""

    labels: pa.Array
    pairs: list[Pairs]

    @property
    def rows(self) -> int:
        return sum(len(first) for first, _ in self.pairs)

    def used(self, end: int) -> NDArray[np.bool_]:
        """Return which ids are at the first or the second end of some row."""
        found = np.zeros(len(self.labels), bool)
        for pair in self.pairs:
            found[pair[end]] = True
        return found

    def uses(self, chosen: NDArray[np.bool_]) -> int:
        """Count the ends that have one of the `chosen` ids."""
        return sum(int(np.count_nonzero(chosen[ids])) for pair in self.pairs for ids in pair)


def checked_batches(
    table: Table, wanted: Sequence[int], numbers: Sequence[int] = ()
) -> Iterator[Batch]:
    """Yield the batches that have rows, for as long as they will fit in memory."""
    rows = 0
    for batch in table.batches(wanted, numbers):
        if len(batch.columns[0]):
            rows += len(batch.columns[0])
            require_memory(8 * rows, f"Reading over {rows:,} edges of {table.name}")
            yield batch


def read_ends(table: Table, pair: Sequence[int], options: Options, chosen: bool) -> Ends:
    """Read edges between any ids: integers if every one is, and names if not.

    If the user has `chosen` the columns, numbers and words may be mixed in them.
    """
    ends: list[NDArray[Any]] = []
    for ids in _columns(table, pair, options):
        if ids.null_count or (integers := as_integers(ids)) is None:
            ends.clear()
            names = map(_as_names, _columns(table, pair, options))
            return _check_names(table, pair, Ends(*number_by_hashing(names)), options, chosen)
        ends.append(compact(to_numpy(integers)))
    if not ends:
        raise InputError(f"{table.name} has no rows of data.")
    return Ends(*number_integers(ends))


def _columns(table: Table, pair: Sequence[int], options: Options) -> Iterator[pa.Array]:
    cure = " To leave out such rows, give --missing drop."
    for columns, where in checked_batches(table, pair):
        for ids in columns:
            yield ids if options.missing == "drop" else require_present(ids, where, cure)


def _as_names(ids: pa.Array) -> pa.Array:
    names = ids.cast(TEXT)
    return pc.coalesce(names, text_array([""])[0]) if names.null_count else names


def _check_names(
    table: Table, pair: Sequence[int], ends: Ends, options: Options, chosen: bool
) -> Ends:
    ends = _without_headers(table, pair, ends)
    if ends.labels.type == TEXT and options.missing != "keep":
        ends = _without_missing(table, pair, ends, options.missing == "drop", chosen)
    if ends.labels.type != TEXT:
        return ends
    if isinstance(table, TextTable):
        if options.sep is None:
            _refuse_stray_marks(table, pair, ends.labels)
        if options.comment is None:
            _doubt_skipped_lines(table, pair, ends.labels)
    if not chosen and "number" in (table.kinds[column] for column in pair):
        _refuse_stray_words(table, pair, ends, options.missing == "keep")
    return ends


def _without_headers(table: Table, pair: Sequence[int], ends: Ends) -> Ends:
    """Drop the header where it comes again, as in files that were joined; or doubt it."""
    titles = [table.names[column] for column in pair] if table.names else []
    if not titles or not isinstance(table, TextTable) or all(map(str.isdigit, titles)):
        return ends
    found = _among(ends.labels, titles)
    if not found.any():
        return ends
    if found.sum() == 2 and all((found[a] == found[b]).all() for a, b in ends.pairs):
        table.remark += f" Skipped {ends.uses(found) // 2:,} more copies of the header."
        return _without(ends, found, table.name)
    if table.header_guessed and not endpoint_columns(titles):
        word = _first(ends.labels, found)
        warn(
            f'{table.name}: the first row is read as a header, but "{word:.40}" '
            "is also a node. Give --no-header if that row is an edge, and --header if not."
        )
    return ends


def _without_missing(
    table: Table, pair: Sequence[int], ends: Ends, drop: bool, chosen: bool
) -> Ends:
    among_numbers = all(table.kinds[column] == "number" for column in pair)
    absent = matches(ends.labels, MISSING if among_numbers else f"|{_NO_NAME}")
    if not absent.any():
        return ends
    if not drop:
        word = _first(ends.labels, absent)
        # A format with types has its own nulls, and NA among codes of two letters is Namibia.
        quoted = table.is_quoted(word) if isinstance(table, TextTable) else True
        if not among_numbers and (quoted or matches(ends.labels, "[A-Z]{2}").all()):
            return ends
        doubt = f'{_place(table, pair, word)}: node id "{word}" may stand for a missing value'
        cure = "Give --missing drop if it does, and --missing keep if it is a name."
        if among_numbers and not chosen:
            raise InputError(f"{doubt}. {cure}")
        if quoted is not False:
            warn(f"{doubt}, but is read as a node. {cure}")
            return ends
        absent = _among(ends.labels, [word])
        warn(f"{doubt}, since only it has no quotes. Such rows are left out. {cure}")
    kept = _without(ends, absent, table.name)
    table.remark += f" Left out {ends.rows - kept.rows:,} rows with a missing end."
    return kept


def _without(ends: Ends, dropped: NDArray[np.bool_], name: str) -> Ends:
    """Drop some ids with their rows. The others may then all be integers."""
    labels = ends.labels.take(from_numpy(np.flatnonzero(~dropped)))
    numbers = np.cumsum(~dropped, dtype=np.int32) - 1
    if (integers := as_integers(labels)) is not None:
        distinct, numbers[~dropped] = np.unique(to_numpy(integers), return_inverse=True)
        labels = from_numpy(distinct)
    kept = ((a, b, ~(dropped[a] | dropped[b])) for a, b in ends.pairs)
    pairs = [(numbers[a[rows]], numbers[b[rows]]) for a, b, rows in kept if rows.any()]
    if not pairs:
        raise InputError(f"{name} has no row with both ends.")
    return Ends(labels, pairs)


def _refuse_stray_marks(table: Table, pair: Sequence[int], labels: pa.Array) -> None:
    """Refuse ids that differ only by a mark around them, if they are numbers or are many."""
    cores = pc.utf8_trim(labels, _STRAY)
    marked = ~to_numpy(pc.equal(cores, labels))
    if not marked.any():
        return
    codes = to_numpy(cores.dictionary_encode().indices)
    twins = marked & (np.bincount(codes)[codes] > 1) & matches(cores, ".+")
    if 10 * twins.sum() < len(labels) or twins.sum() < 2:
        twins &= matches(cores, _WHOLE)
    if twins.any():
        word = _first(labels, twins)
        sep = {" ": "space", "\t": "tab"}.get(table.style.sep or "", f'"{table.style.sep}"')
        raise InputError(
            f'{_place(table, pair, word)}: node id "{word:.60}" differs from another only by a '
            "mark, so the columns may not be set apart rightly. Name what stands between them "
            f"with --sep, or remove the mark. If it belongs to the id, give --sep {sep}."
        )


def _refuse_stray_words(table: Table, pair: Sequence[int], ends: Ends, keep_missing: bool) -> None:
    """Refuse a few words among numbers, which would turn every id into a name, unnoticed."""
    odd = ~matches(ends.labels, f"{_WHOLE}|{MISSING}" if keep_missing else _WHOLE)
    for end, column in enumerate(pair):
        count = sum(int(np.count_nonzero(odd[ids[end]])) for ids in ends.pairs)
        if table.kinds[column] == "number" and 0 < count <= (ends.rows + 6) // 10:
            word = _first(ends.labels, odd & ends.used(end))
            on_top = table.header_guessed and not table.names and odd[ends.pairs[0][end][0]]
            raise InputError(
                f'{_place(table, pair, word)}: node id "{word:.60}" is not a whole number, though '
                f"the others are. {'If the first row is a header, give --header. ' * bool(on_top)}"
                f"If ids are meant to be mixed, give --columns {pair[0]} {pair[1]}."
            )


def _doubt_skipped_lines(table: TextTable, pair: Sequence[int], labels: pa.Array) -> None:
    """Warn of a comment or title that has the shape of a row, and a node of the graph in it."""
    rows = {n: cells_of(line, table.dialect.sep) for n, line in table.skipped.items()}
    rows = {n: cells for n, cells in rows.items() if len(cells) == len(table.kinds)}
    words = [cells[column] for cells in rows.values() for column in pair]
    if not words:
        return
    nodes = set(labels.take(from_numpy(np.flatnonzero(_among(labels, words)))).to_pylist())
    for line, cells in rows.items():
        # "# ann,bob" was an edge until someone put a mark before it.
        if nodes.intersection(cells[c] for c in pair) and not re.match(r"\W+\s", cells[0]):
            warn(
                f'{table.name}, line {line}: "{table.skipped[line]:.60}" is left out, but has a '
                "node of the graph. Give --comment none if such lines are edges, and "
                f'--comment "{cells[0][:1]}" if not.'
            )
            return


def _among(labels: pa.Array, words: Sequence[str]) -> NDArray[np.bool_]:
    return to_numpy(pc.is_in(labels, text_array(words)))


def _first(labels: pa.Array, chosen: NDArray[np.bool_]) -> str:
    return str(labels[int(np.argmax(chosen))].as_py())


def _place(table: Table, pair: Sequence[int], word: str) -> str:
    """Name the first row that has `word` at one of its ends."""
    for columns, where in table.batches(pair):
        first, second = (_among(_as_names(ids), [word]) for ids in columns)
        if (first | second).any():
            return where(int(np.argmax(first | second)))
    return table.name
