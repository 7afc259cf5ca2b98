"""GraphML and GEXF, which differ only in a few names.

They are streamed through expat, which can be made to refuse entities. No tree is built, and no
attribute is converted, so a value of the wrong type can't stop a graph from being read.
"""

from typing import Any
from xml.parsers import expat

import numpy as np

from chunglu_dask.errors import InputError
from chunglu_dask.memory import require_memory
from chunglu_dask.readers.networks.network import Network, by_name, file_labels, positions
from chunglu_dask.readers.source import Source
from chunglu_dask.readers.tables.decoding import MAX_LINE_BYTES
from chunglu_dask.readers.tables.json_table import MAX_NESTING

_TITLES = {"graphml": "GraphML", "gexf": "GEXF"}
#: Python's objects take up to this many times the room of their XML.
_EXPANSION = 6


def xml_network(source: Source, encoding: str | None) -> Network:
    """Read the one graph of a GraphML or GEXF file, with the graphs nested in its nodes."""
    document = _Document(source.name, encoding)
    parser, size = document.parser, 0
    try:
        with source.open() as stream:
            while data := stream.read(2**22):
                size += len(data)
                require_memory(_EXPANSION * size, f"Reading {source.name}", "Use an edge list.")
                parser.Parse(data)
                if size - parser.CurrentByteIndex > MAX_LINE_BYTES:
                    raise document.fault(f"a tag is past the limit of {MAX_LINE_BYTES:,} bytes")
        parser.Parse(b"", True)
    except InputError:
        raise
    except KeyError as error:
        raise document.fault(f"<{document.open[-1]}> has no {error}") from None
    except (expat.ExpatError, LookupError, ValueError) as error:  # the last two for encodings
        raise InputError(
            f"{source.name} is not well-formed XML ({error}). Is it cut short?"
        ) from None
    return document.network()


class _Document:
    """What the parser has met so far."""

    def __init__(self, name: str, encoding: str | None) -> None:
        self.name = name
        self.parser = expat.ParserCreate(encoding)
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.EntityDeclHandler = self.parser.SkippedEntityHandler = self._refuse_entity
        #: The elements that have started and not ended.
        self.open: list[str] = []
        self._title = ""
        self._directed: bool | None = None
        #: The names and the defaults of the nodes' attributes, by key.
        self._names: dict[str, str] = {}
        self._defaults: dict[str, str] = {}
        self._key: str | None = None
        self._of_nodes = True
        self._ids: list[str] = []
        self._records: list[dict[str, str]] = []
        self._open_records: list[dict[str, str]] = []
        self._ends: list[str] = []
        self._arcs = bytearray()
        self._text: list[str] = []

    def fault(self, what: str) -> InputError:
        return InputError(f"{self.name}, line {self.parser.CurrentLineNumber}: {what}.")

    def network(self) -> Network:
        ids = self._ids + sorted(set(self._ends).difference(self._ids))
        records = (self._defaults | record for record in self._records)
        by_key = by_name(records, len(ids))
        attributes = {self._names.get(key, key): values for key, values in by_key.items()}
        directed = np.frombuffer(self._arcs, np.bool_) if self._arcs else self._directed
        ends = positions(ids, self._ends, self.name)
        return Network(self._title, file_labels(ids, attributes), ends, directed, attributes)

    def _refuse_entity(self, entity: str, *_: Any) -> None:
        raise self.fault(f'the XML entity "{entity:.40}" is never expanded. Write out its text')

    def _start(self, tag: str, given: dict[str, str]) -> None:
        tag, parent = tag.rpartition(":")[2], self.open[-1] if self.open else None
        self.open.append(tag)
        if len(self.open) > MAX_NESTING:
            raise self.fault(f"the XML is nested deeper than the limit of {MAX_NESTING} levels")
        match tag, parent:
            case "edge", "graph" | "edges":
                self._ends += given["source"], given["target"]
                own = given.get("directed") or given.get("type")
                self._arcs.append(own in ("true", "1", "directed") if own else bool(self._directed))
            case "node", "graph" | "nodes":
                self._ids.append(given["id"])
                self._records.append({"label": given["label"]} if "label" in given else {})
                self._open_records.append(self._records[-1])
            case ("data", "node") | ("default", "key" | "attribute"):
                self._key, self._text = given.get("key", self._key), []
                self.parser.CharacterDataHandler = self._text.append
            case "attvalue", "attvalues" if self.open[-3] == "node" and self._open_records:
                self._open_records[-1][given.get("for") or given["id"]] = given["value"]
            case "attributes", _:
                self._of_nodes = given.get("class") == "node"
            case ("key", "graphml") | ("attribute", "attributes"):
                of_nodes = self._of_nodes and given.get("for", "all") in ("node", "all")
                self._key = given["id"] if of_nodes else None
                if self._key:
                    self._names[self._key] = given.get("attr.name", given.get("title", self._key))
            case "graph", "graphml" | "gexf":
                if self._directed is not None:
                    raise self.fault("a second graph starts. Save each in a file of its own")
                self._directed = (
                    given.get("edgedefault", given.get("defaultedgetype")) == "directed"
                )
            case "hyperedge", "graph":
                raise self.fault("a hyperedge, which a graph can't have")
            case _, None:
                if tag not in _TITLES:
                    raise self.fault(f"<{tag:.40}> starts neither GraphML nor GEXF")
                self._title = _TITLES[tag]

    def _end(self, _: str) -> None:
        tag = self.open.pop()
        match tag, self.open[-1] if self.open else None:
            case "node", "graph" | "nodes":
                self._open_records.pop()
            case ("data", "node") | ("default", "key" | "attribute"):
                self.parser.CharacterDataHandler = None
                if self._key and (tag == "default" or self._open_records):
                    record = self._open_records[-1] if tag == "data" else self._defaults
                    record[self._key] = "".join(self._text)
