"""GraphML and GEXF, which differ only in a few names.

They are streamed through expat, which can be made to refuse entities. No tree is built, and no
attribute is converted until it is asked for, so a value of the wrong type stops nothing.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any
from xml.parsers import expat

from chunglu_dask.errors import InputError
from chunglu_dask.memory import require_memory
from chunglu_dask.readers.attributes import Attributes, LazyAttributes, Values
from chunglu_dask.readers.columns.text import FLOATS, NUMBERS, from_text
from chunglu_dask.readers.graphs.attributed.network import Network, file_labels, positions
from chunglu_dask.readers.graphs.edges import ARC, EDGE, MUTUAL, Rows
from chunglu_dask.readers.options import ReadSettings
from chunglu_dask.readers.source import Source
from chunglu_dask.readers.tables.decoding import MAX_LINE_BYTES, Text
from chunglu_dask.readers.tables.json_table import MAX_NESTING

#: For each root: the format, and the attributes that give a graph's and an edge's direction.
_DIALECTS = {
    "graphml": ("GraphML", "edgedefault", "directed"),
    "gexf": ("GEXF", "defaultedgetype", "type"),
}
_DIRECTIONS = {"mutual": MUTUAL, **dict.fromkeys(("directed", "true", "1"), ARC)}
_DIRECTIONS |= dict.fromkeys(("undirected", "false", "0"), EDGE)
_TEXT_TYPES = ("string", "liststring", "anyURI")
_NUMBER_TYPES = dict.fromkeys(("int", "integer", "long", "short", "byte"), NUMBERS)
_NUMBER_TYPES |= dict.fromkeys(("float", "double"), FLOATS)
#: Python's objects take up to this many times the room of their XML.
_EXPANSION = 6


@dataclass
class _Key:
    """One attribute of the nodes or of the edges."""

    name: str | None = None
    type: str = "string"
    default: str | None = None
    #: By the position of the node or the edge.
    values: dict[int, str] = field(default_factory=dict)

    def joined(self, other: "_Key") -> "_Key":
        """Return the values of both, in the wider type."""
        widest = max(
            self.type, other.type, key=lambda t: (t in _TEXT_TYPES, t in ("float", "double"))
        )
        return _Key(self.name, widest, self.default or other.default, self.values | other.values)


def read(source: Source, settings: ReadSettings) -> Rows:
    """Read the one graph of a GraphML or GEXF file, with the graphs nested in its nodes."""
    return _parse(source, settings).network().rows(source.name, settings)


def _parse(source: Source, settings: ReadSettings) -> "_Document":
    # expat knows few encodings, and those by one spelling, so it gets UTF-8.
    with source.open() as stream:
        named = re.match(
            rb"""<\?xml[^>]*encoding\s*=\s*["'](?!utf)([\w.-]+)""", stream.read(200), re.I
        )
    document, size = _Document(source.name, settings.text_columns), 0
    try:
        for data in Text(source, settings.encoding or (named and named[1].decode())).pieces(2**22):
            size += len(data)
            require_memory(_EXPANSION * size, f"Reading {source.name}", "Use an edge list.")
            document.parser.Parse(data)
            if size - document.parser.CurrentByteIndex > MAX_LINE_BYTES:
                raise document.fault(f"a tag is past the limit of {MAX_LINE_BYTES:,} bytes")
        document.parser.Parse(b"", True)
    except KeyError as error:
        raise document.fault(f"<{document.open[-1]}> has no {error}") from None
    except (expat.ExpatError, LookupError) as error:  # the second for an encoding
        raise InputError(
            f"{source.name} is not well-formed XML ({error}). Is it cut short?"
        ) from None
    return document


class _Document:
    """What the parser has met so far."""

    def __init__(self, name: str, text_columns: Sequence[str | int]) -> None:
        self.name, self._text_columns = name, text_columns
        self.parser = expat.ParserCreate("utf-8")
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.EntityDeclHandler = self.parser.SkippedEntityHandler = self._refuse_entity
        #: The elements that have started and not ended.
        self.open: list[str] = []
        self._title = self._graph_direction = self._edge_direction = self._key = ""
        #: The direction of the outermost graph, then those of the open graphs in it.
        self._defaults: list[int] = []
        #: By "node" or "edge", and the key's id.
        self._keys: dict[tuple[str, str], _Key] = defaultdict(_Key)
        self._declared: list[_Key] = []
        self._class = "node"
        self._ids: list[str] = []
        self._open_nodes: list[int] = []
        self._ends: list[str] = []
        self._directions = bytearray()
        self._text: list[str] = []

    def fault(self, what: str) -> InputError:
        return InputError(f"{self.name}, line {self.parser.CurrentLineNumber}: {what}.")

    def network(self) -> Network:
        ids = self._ids
        ids += sorted(set(self._ends).difference(ids))
        of_nodes = self.attributes("node")
        return Network(
            self._title,
            file_labels(ids, of_nodes),
            positions(ids, self._ends, self.name),
            self._defaults[0] != EDGE if self._defaults else None,
            of_nodes,
            self.attributes("edge"),
            self._directions,
        )

    def attributes(self, wanted: str) -> Attributes:
        count = len(self._ids if wanted == "node" else self._directions)
        # NetworkX declares a name once for each type that it has. Keys that overlap stay apart.
        keys: dict[str, _Key] = {}
        for (owner, id), key in self._keys.items():
            if owner == wanted and (key.values or key.default is not None):
                name = key.name or id
                if name in keys and keys[name].values.keys() & key.values.keys():
                    name = f"{name}_{id}"
                keys[name] = keys[name].joined(key) if name in keys else key

        def column(name: str) -> Values:
            key = keys[name]
            texts = [key.values.get(index, key.default) for index in range(count)]
            if key.type in _TEXT_TYPES or name in self._text_columns:
                return texts
            return from_text(
                texts, lambda _: f'{self.name}, "{name}"', meant=_NUMBER_TYPES.get(key.type)
            )

        return LazyAttributes(keys, column)

    def _refuse_entity(self, entity: str, *_: Any) -> None:
        raise self.fault(f'the XML entity "{entity:.40}" is never expanded. Write out its text')

    def _direction(self, word: str | None) -> int:
        if not word:
            return self._defaults[-1] if self._defaults else EDGE
        if (direction := _DIRECTIONS.get(word.strip().lower())) is None:
            raise self.fault(f'the direction "{word:.40}" is neither directed nor undirected')
        return direction

    def _set(self, owner: str, key: str, value: str) -> None:
        index = len(self._directions) - 1 if owner == "edge" else self._open_nodes[-1]
        self._keys[owner, key].values[index] = value

    def _start(self, tag: str, given: dict[str, str]) -> None:
        tag, parent = tag.rpartition(":")[2], self.open[-1] if self.open else None
        self.open.append(tag)
        if len(self.open) > MAX_NESTING:
            raise self.fault(f"the XML is nested deeper than the limit of {MAX_NESTING} levels")
        match tag, parent:
            case "edge", "graph" | "edges":
                self._ends += given["source"], given["target"]
                self._directions.append(self._direction(given.get(self._edge_direction)))
                for key in given.keys() & {"weight", "label"}:
                    self._set("edge", key, given[key])
            case "node", "graph" | "nodes":
                self._open_nodes.append(len(self._ids))
                self._ids.append(given["id"])
                if "label" in given:
                    self._set("node", "label", given["label"])
            case ("data", "node" | "edge") | ("default", "key" | "attribute"):
                self._key, self._text = given.get("key", ""), []
                self.parser.CharacterDataHandler = self._text.append
            case "attvalue", "attvalues" if self.open[-3] in ("node", "edge"):
                self._set(self.open[-3], given.get("for") or given["id"], given["value"])
            case "attributes", _:
                self._class = given.get("class", "")
            case ("key", "graphml") | ("attribute", "attributes"):
                owner = given.get("for", "all") if tag == "key" else self._class
                owners = ("node", "edge") if owner == "all" else (owner,)
                self._declared = [self._keys[each, given["id"]] for each in owners]
                for declared in self._declared:
                    declared.name = given.get("attr.name", given.get("title"))
                    declared.type = given.get("attr.type", given.get("type", "string"))
            case "graph", "graphml" | "gexf" | "node" | "edge":
                if self._defaults and len(self.open) == 2:
                    raise self.fault("a second graph starts. Save each in a file of its own")
                self._defaults.append(self._direction(given.get(self._graph_direction)))
            case "hyperedge", "graph":
                raise self.fault("a hyperedge, which a graph can't have")
            case _, None:
                if tag not in _DIALECTS:
                    raise self.fault(f"<{tag:.40}> starts neither GraphML nor GEXF")
                self._title, self._graph_direction, self._edge_direction = _DIALECTS[tag]
                self._keys["edge", "weight"].type = "double"

    def _end(self, _: str) -> None:
        tag = self.open.pop()
        match tag, self.open[-1] if self.open else None:
            case "node", "graph" | "nodes":
                self._open_nodes.pop()
            case "graph", "node" | "edge":
                self._defaults.pop()
            case "data", "node" | "edge" as owner:
                self.parser.CharacterDataHandler = None
                self._set(owner, self._key, "".join(self._text))
            case "default", "key" | "attribute":
                self.parser.CharacterDataHandler = None
                for declared in self._declared:
                    declared.default = "".join(self._text)
