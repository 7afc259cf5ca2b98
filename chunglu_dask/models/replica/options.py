"""The options of a replica."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from chunglu_dask.choices import DROP, SOURCE_REPEATS
from chunglu_dask.errors import MAX_NODES, InputError
from chunglu_dask.models.communities.options import (
    COMMUNITY_COLUMN,
    GIVEN_COMMUNITIES,
    refuse_lone_column,
)
from chunglu_dask.models.options import (
    Description,
    Input,
    Option,
    Options,
    Real,
    Recorded,
    declared,
)

#: These two flags are listed with a law's, which has them too.
_MEAN_DEGREE = Option(
    None,
    Real(MAX_NODES),
    "Its own mean degree",
    "D",
    "the source's",
    borrowed=True,
    recorded=Recorded.IF_SET,
)
_MAX_DEGREE = replace(_MEAN_DEGREE, help="Its own largest degree", metavar="K")


@dataclass(frozen=True, eq=False, kw_only=True)
class ReplicaOptions(Options):
    mean_degree: float | None = declared(_MEAN_DEGREE)
    max_degree: float | None = declared(_MAX_DEGREE)
    growth: str | None = declared(
        Option(
            None,
            str,
            "The edges' column of times, to forecast the mean and largest degree",
            "COLUMN",
            recorded=Recorded.IF_SET,
        )
    )
    crossing: float | None = declared(
        Option(
            None,
            Real(1),
            "The share of edges that pass between copies",
            "SHARE",
            "what keeps 95% of the triangles",
            recorded=Recorded.IF_SET,
        )
    )
    repeats: str = declared(
        Option(
            DROP,
            SOURCE_REPEATS,
            "What to do with the source's repeated rows",
            borrowed=True,
            recorded=Recorded.IF_SET,
        )
    )
    communities: Any = declared(GIVEN_COMMUNITIES)
    community_column: str | int | None = declared(COMMUNITY_COLUMN)
    attributes: str | Iterable[str] = declared(
        Option((), Input, "Columns of its nodes or edges to carry, or all", "A,B")
    )
    node_table: Any = declared(
        Option(None, Input, "Further columns, in a row for each node", "FILE")
    )
    node_key: str | int | None = declared(
        Option(None, Input, "The node table's column of ids", "NAME")
    )
    node_order: bool = declared(
        Option(False, bool, "It has no ids: its rows go by the nodes", recorded=Recorded.NEVER)
    )
    node_side: str | None = declared(
        Option(None, ("left", "right"), "The one side that it is of", recorded=Recorded.NEVER)
    )
    node_sheet: str | int | None = declared(Option(None, Input, "Its sheet in a workbook", "NAME"))
    node_options: Mapping[str, Any] | None = declared(
        Option(None, Input, 'Its own reading options, such as {"sep": ";"}', "JSON")
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        refuse_lone_column(self.communities, self.community_column)
        if self.growth is not None and (self.mean_degree, self.max_degree) != (None, None):
            raise InputError(
                "growth (--growth) forecasts the mean and the largest degree, so it does not go "
                "with mean_degree (--mean-degree) or max_degree (--max-degree). Give it, or them."
            )


REPLICA = Description(
    "replica",
    "A given graph with its triangles, --scale times as large",
    "Replica",
    ReplicaOptions,
    needs_edges=True,
)
