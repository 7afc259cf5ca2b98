"""One table, written in random dialects, reads back the same."""

import gzip
from contextlib import suppress

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from chunglu_dask.errors import InputError
from chunglu_dask.readers import read_degrees, read_graph, read_histogram

repeatable = settings(
    derandomize=True, deadline=None, max_examples=100, suppress_health_check=list(HealthCheck)
)
# Quarters are exact, and never have the three decimals that could be thousands.
weights = st.integers(0, 10**7).map(lambda quarters: quarters / 4)
names = st.from_regex(r"[A-Zé]q[a-z ,;]{0,5}z", fullmatch=True)


@st.composite
def saved(draw, header, rows):
    """Draw the bytes of a file that holds `rows`."""
    sep = draw(st.sampled_from([",", ";", "\t", " ", "   "]))
    decimal = draw(st.sampled_from(".,"))
    style = draw(st.sampled_from(["{:.2f}", "{:,.2f}", "{:.12e}", "{:.12g}"]))
    quote_all, trailing = draw(st.booleans()), draw(st.booleans())

    def cell(value):
        text = value if isinstance(value, str) else style.format(value)
        if decimal == "," and not isinstance(value, str):
            text = text.translate(str.maketrans(".,", ",."))
        return f'"{text}"' if quote_all or sep[0] in text else text

    case = draw(st.sampled_from([str.lower, str.upper, str.title]))
    lines = [sep.join(map(cell, row)) + sep * trailing for row in [map(case, header), *rows]]
    for _ in range(draw(st.integers(0, 2))):
        lines.insert(draw(st.integers(0, len(lines))), draw(st.sampled_from(["", "# a, note"])))
    lines = draw(st.sampled_from([[], ["Survey of 2024"], ["Results", ""]])) + lines
    end = draw(st.sampled_from(["\n", "\r\n", "\r"]))
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"]))
    data = (end.join(lines) + end * draw(st.integers(0, 2))).encode(encoding)
    return gzip.compress(data) if draw(st.booleans()) else data


@pytest.mark.slow
@repeatable
@given(table=st.dictionaries(names, weights, min_size=1, max_size=8), data=st.data())
def test_degrees_do_not_depend_on_the_dialect(write, contents, table, data):
    columns = data.draw(st.sampled_from([(0, 1), (1, 0), (1,)]))
    header, *rows = ([row[i] for i in columns] for row in [("name", "degree"), *table.items()])
    found = contents(read_degrees(write(data.draw(saved(header, rows)))))
    assert found == (list(table.values()), list(table) if 0 in columns else None)


@repeatable
@given(
    table=st.dictionaries(weights, st.integers(1, 10**6), min_size=1, max_size=8), data=st.data()
)
def test_histograms_do_not_depend_on_the_dialect(write, table, data):
    step = data.draw(st.sampled_from([1, -1]))
    header, *rows = (row[::step] for row in [("degree", "count"), *table.items()])
    found = read_histogram(write(data.draw(saved(header, rows))))
    assert dict(zip(found.degrees, found.counts, strict=True)) == table


@repeatable
@pytest.mark.filterwarnings("ignore::UserWarning")
@given(st.lists(st.sampled_from([*'019 \t\n\n,;."#%-e[]{}:é', "degree", "id"])).map("".join))
def test_any_text_is_read_or_refused(write, text):
    path = write(text)
    for reader in (read_degrees, read_histogram, lambda path: read_graph(path).weights[0]):
        with suppress(InputError):
            assert reader(path).origin == str(path)
