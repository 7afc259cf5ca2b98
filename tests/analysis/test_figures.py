"""Figures fit for a paper: results that share an axis, and fonts."""

import io

import matplotlib
import networkx as nx
import pytest
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.colors import to_hex

import chunglu_dask as cl

CLUB = nx.karate_club_graph()
STATISTICS = ["motifs", "rich_club", "triangles"]


@pytest.fixture(scope="module")
def results():
    return [cl.compare(CLUB, STATISTICS, samples=5, seed=seed) for seed in (1, 2, 3)]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("names", [[None] * 3, ["a", "b", "c"], [None, "b", None]])
def test_comparisons_on_one_axis_differ_in_colour_and_name(results, names):
    figure = results[0].plot(name=names[0])
    for result, name in zip(results[1:], names[1:], strict=True):
        assert result.plot(figure.axes, name=name) is figure
    expected = [name or f"result {number}" for number, name in enumerate(names, 1)]
    for ax in figure.axes:
        lines = [line for line in ax.lines if "observed" in line.get_label()]
        assert [line.get_label().partition(":")[0] for line in lines] == expected
        assert len({to_hex(line.get_color()) for line in lines}) == 3
        assert len(set(legend(ax))) == len(legend(ax))
    assert not figure.get_suptitle()


def test_a_cleared_axis_is_new_again_and_other_motifs_are_refused(results):
    axes = results[0].plot().axes
    triads = cl.compare(nx.gn_graph(20, seed=1), "motifs", samples=2)
    with pytest.raises(cl.InputError, match="other than these motifs"):
        triads.plot(axes[0])
    axes[0].clear()
    triads.plot(axes[0])
    assert legend(axes[0]) == ["observed"]


def test_likenesses_on_one_axis_differ_in_colour_and_name():
    result = cl.likeness(CLUB, CLUB)
    figure = result.plot(result.plot().axes)
    assert legend(figure.axes[0]) == ["original", "other", "original (2)", "other (2)"]
    for ax in figure.axes:
        assert len({line.get_color() for line in ax.lines}) == 4


@pytest.mark.slow
@pytest.mark.parametrize(("format", "type_3"), [("pdf", b"/Type3"), ("ps", b"/FontType 3 ")])
def test_files_have_no_type_3_fonts_and_the_settings_stay(format, type_3):
    figure = cl.compare(CLUB, "triangles", samples=5).plot()
    figure.savefig(ours := io.BytesIO(), format=format)
    assert type_3 not in ours.getvalue()
    assert matplotlib.rcParams[f"{format}.fonttype"] == 3
    matplotlib.figure.Figure.savefig(figure, usual := io.BytesIO(), format=format)
    assert type_3 in usual.getvalue()


def test_pages_of_the_users_own_pdf_follow_the_users_settings():
    figure, files = cl.compare(CLUB, "triangles", samples=5).plot(), []
    figure.set_layout_engine("none")
    for save in figure.savefig, lambda *a, **k: matplotlib.figure.Figure.savefig(figure, *a, **k):
        with PdfPages(file := io.BytesIO(), metadata={"CreationDate": None}) as pages:
            save(pages, format="pdf")
        files.append(file.getvalue())
    assert files[0] == files[1]
