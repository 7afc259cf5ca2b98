"""What a column's name says about its contents."""

import re
from collections.abc import Sequence
from typing import NamedTuple

#: Whole names, the surest first.
DEGREE_NAMES = ("degree", "degrees", "deg", "weight", "weights", "k", "w", "d", "xvalue", "x")
COUNT_NAMES = ("count", "counts", "nodes", "frequency", "freq", "n", "nk", "number", "num", "cnt")
ID_NAMES = ("id", "node", "nodeid", "vertex", "name", "label", "key", "user", "index")
#: What a spreadsheet's last row is called if it adds up the others.
TOTAL_NAMES = ("total", "totals", "sum", "grandtotal", "summe", "gesamt", "all")

#: Whether a node of a bipartite graph is on the right, by what its attribute says.
SIDES = {"0": False, "0.0": False, "false": False, "left": False}
SIDES |= {"1": True, "1.0": True, "true": True, "right": True}

_KONECT_KINDS = {"sym": "undirected", "asym": "directed", "bip": "bipartite"}
_DEGREE_WORDS = {"degree", "degrees", "deg", "indegree", "outdegree", "weight", "weights"}
_DEGREE_WORDS |= {"grad", "grado", "grau", "degré", "gewicht", "peso", "poids", "strength"}
_COUNT_WORDS = {"count", "counts", "frequency", "freq", "nodes", "vertices", "occurrences"}
_COUNT_WORDS |= {"anzahl", "häufigkeit", "effectif", "fréquence", "frecuencia"}
_SHARE_WORDS = {"p", "pk", "pmf", "pdf", "probability", "prob", "fraction", "share", "percent"}
_SHARE_WORDS |= {"proportion", "cumulative", "cum", "cdf", "ccdf"}
_ENDPOINT_WORDS = (
    ("source", "target"),
    ("src", "dst"),
    ("src", "dest"),
    ("src", "tgt"),
    ("src", "trg"),
    ("source", "destination"),
    ("source", "dest"),
    ("from", "to"),
    ("origin", "destination"),
    ("start", "end"),
    ("sender", "receiver"),
    ("sender", "recipient"),
    ("left", "right"),
    ("quelle", "ziel"),
    ("source", "cible"),
    ("origen", "destino"),
    ("origem", "destino"),
)
_ENDPOINT_STEMS = {"node", "vertex", "id", "user", "protein", "gene", "author", "person", "v"}
_DIRECTED = re.compile(
    r"(un|non?|não|nie|ne|on|не|无|無)?[ -]?(?:directed|orient[ée]e?|orient(?:at|ad|ovan)\w|"
    r"dirigid[oa]|direcionad[oa]|gerichtete?|gericht|skierowan\w|"
    r"(?:ориентированн|направленн)\w+|有?向的?)"
)
#: A title with a type, as Neo4j, Neptune and RecBole import it: "price:float", ":END_ID(Shop)".
_TYPED = re.compile(
    r"(.*):(string|char|token(?:_seq)?|float(?:_seq)?|double|int|integer|long|short|byte|bool|boolean|"
    r"(?:local)?(?:date|time|datetime)|duration|point|(?:start_|end_)?id|label|type|ignore)"
    r"(?:\((.*)\))?(\[\])?(?:\{.*\})?",
    re.IGNORECASE,
)
_ID_MARKS = {"id", "ids", "key", "idx", "uuid"}
#: Words that tell which end of an edge a column is, and not what its nodes are.
_END_MARKS = {word for pair in _ENDPOINT_WORDS for word in pair} | {"node", "vertex"}
_QUANTITY_WORDS = {
    "rating",
    "score",
    "amount",
    "quantity",
    "qty",
    "price",
    "cost",
    "value",
    "total",
}
_QUANTITY_WORDS |= {"distance", "length", "duration", "time", "timestamp", "date", "year"}


class Declaration(NamedTuple):
    """A column's title, taken apart."""

    name: str
    #: In lower case, if the title has one.
    type: str | None = None
    #: The kind of node that a column of ids has.
    group: str | None = None


def declaration(title: str) -> Declaration:
    """Return what a title such as "price:float" declares."""
    if not (found := _TYPED.fullmatch(title)):
        return Declaration(title)
    return Declaration(found[1] or title, found[2].lower() + (found[4] or ""), found[3])


def is_unnamed(title: str) -> bool:
    """Whether a title is blank, or is what pandas or Dask write in place of a blank one."""
    return bool(re.fullmatch(r"\s*|Unnamed: 0|__index_level_\d+__|__null_dask_index__", title))


def words(name: str) -> list[str]:
    """Split "FromNodeId" or "from_node_id" into lower-case words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200])
    return re.findall(r"[^\W\d_]+|\d+", spaced.lower())


def plain(name: str) -> str:
    """Return `name` in lower case, with letters and digits only."""
    return "".join(words(name))


def role(name: str) -> str | None:
    """Return "index", "id", "degree", "count" or "share" if the name tells."""
    parts, whole = words(name), plain(name)
    if re.fullmatch(r"|unnamed0|indexlevel\d+|nulldaskindex", whole):
        return "index"
    if whole in ID_NAMES or parts[-1] == "id":
        return "id"
    if _SHARE_WORDS.intersection(parts):
        return "share"
    if whole in COUNT_NAMES or _COUNT_WORDS.intersection(parts):
        return "count"
    if whole in DEGREE_NAMES or _DEGREE_WORDS.intersection(parts):
        return "degree"
    return "id" if set(ID_NAMES).intersection(parts) else None


def is_quantity(name: str) -> bool:
    """Whether the name is that of a weight, an amount or a time, and so of no node."""
    if declaration(name).type in ("float", "double"):
        return True
    is_counted = role(name) in ("degree", "count", "share") and len(name) > 1
    return not has_id_mark(name) and (is_counted or bool(_QUANTITY_WORDS.intersection(words(name))))


def has_id_mark(title: str) -> bool:
    """Whether the title is like "id", "shopId" or "Shop.id"."""
    return bool(_ID_MARKS.intersection(words(title)))


def kind_of_node(title: str) -> str:
    """Return "shop" for "Shop.id", "to_shop_id", "shop2" or ":ID(Shop)", and "" for "source"."""
    name, _, group = declaration(title)
    if group:
        return plain(group)
    parts = [w for w in words(name) if len(w) > 1 and not w.isdigit()]
    return "".join(word for word in parts if word not in _ID_MARKS | _END_MARKS).removesuffix("id")


def names_same_ids(title: str, other: str) -> bool:
    """Whether two titles name one kind of node, as "bookId" and "book_id" do."""
    return kind_of_node(title) == kind_of_node(other) != ""


def surest(names: Sequence[str], columns: Sequence[int], ranking: Sequence[str]) -> list[int]:
    """Narrow `columns` to those whose name comes earliest in `ranking`, if any is in it."""
    for wanted in ranking:
        if found := [column for column in columns if plain(names[column]) == wanted]:
            return found
    return list(columns)


def endpoint_columns(names: Sequence[str]) -> tuple[int, int] | None:
    """Return the two columns whose names say that they hold the ends of edges."""
    types = [declaration(name).type for name in names]
    if "start_id" in types and "end_id" in types:
        return types.index("start_id"), types.index("end_id")
    dotted = [name for name in names if re.fullmatch(r"\w+\.id", name)]  # as LDBC's "Person.id"
    if len(dotted) == 2 and dotted == list(names[:2]) and all(map(kind_of_node, dotted)):
        return 0, 1
    names = [declaration(name).name for name in names]
    fillers = {"node", "vertex", "id", "nodeid", "name"}
    cores = ["".join(word for word in words(name) if word not in fillers) for name in names]
    for suffix in ("", "nodeid"):
        for first, second in _ENDPOINT_WORDS:
            if first + suffix in cores and second + suffix in cores:
                return cores.index(first + suffix), cores.index(second + suffix)
    return None


def is_numbered_pair(names: Sequence[str]) -> bool:
    """Whether the first two names are like "node1" and "node2", or "id_a" and "id_b"."""
    pair = [plain(name) for name in names[:2]]
    return pair == ["u", "v"] or any(
        pair == [stem + first, stem + second]
        for stem in _ENDPOINT_STEMS
        for first, second in ("12", "ab")
    )


def direction(word: str) -> str | None:
    """Return "directed", "undirected" or "mutual" for an edge's type in a language of Gephi's."""
    if (word := word.strip().lower()) == "mutual":
        return word
    found = _DIRECTED.fullmatch(word)
    return None if not found else "undirected" if found[1] else "directed"


def konect_kind(comments: Sequence[str]) -> str | None:
    """Return the kind of graph that a KONECT file's first line declares."""
    found = re.match(r"%\s*(sym|asym|bip)\b", comments[0]) if comments else None
    return _KONECT_KINDS[found[1]] if found else None
