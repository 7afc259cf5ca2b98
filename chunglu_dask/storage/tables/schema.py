"""The keys of tables and the references between them, as a dataset records them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import pyarrow as pa

from chunglu_dask.storage.manifest import Recipe

#: A recipe has a key for each table, so that two recipes are told apart table by table.
TABLE_PREFIX = "table "


class Reference(NamedTuple):
    """The column that another one's values are taken from."""

    table: str
    #: None stands for the table's key, until that has been looked up.
    column: str | None = None


@dataclass(frozen=True)
class TableSchema:
    """What is declared of one table."""

    #: The columns of its primary key, if it has one.
    key: tuple[str, ...] = ()
    #: Other columns, or combinations of them, whose values never repeat.
    unique: tuple[tuple[str, ...], ...] = ()
    #: By the column that refers.
    references: Mapping[str, Reference] = field(default_factory=dict)
    #: How many copies each row has; None until that is settled.
    scale: int | None = None
    #: What to do about references to no row; None leaves it to the replica.
    dangling: str | None = None

    @property
    def single_key(self) -> str | None:
        """The key, if it is one column."""
        return self.key[0] if len(self.key) == 1 else None

    @property
    def is_edge(self) -> bool:
        """Whether a property graph has its rows as edges, and not as nodes."""
        return not self.single_key and len(self.references) == 2

    @property
    def distinct(self) -> list[tuple[str, ...]]:
        """The key and all that is unique."""
        return [columns for columns in dict.fromkeys([self.key, *self.unique]) if columns]

    def to_json(self) -> dict[str, Any]:
        content = {
            "scale": self.scale,
            "key": list(self.key),
            "unique": [list(columns) for columns in self.unique],
            "references": {column: list(target) for column, target in self.references.items()},
            "dangling": self.dangling,
        }
        return {name: value for name, value in content.items() if value}

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> Self:
        return cls(
            tuple(content.get("key", ())),
            tuple(map(tuple, content.get("unique", ()))),
            {name: Reference(*target) for name, target in content.get("references", {}).items()},
            content["scale"],
            content.get("dangling"),
        )


class DeclaredTable(NamedTuple):
    """A table as it was read."""

    schema: TableSchema
    #: None if its rows are the keys that other tables refer to.
    rows: pa.Table | None


def referred_columns(schemas: Mapping[str, TableSchema]) -> set[Reference]:
    """Return the columns that some table refers to."""
    return {target for schema in schemas.values() for target in schema.references.values()}


def schemas_in_recipe(schemas: Mapping[str, TableSchema]) -> dict[str, Any]:
    """Return the options of a recipe that record `schemas`."""
    return {TABLE_PREFIX + name: schema.to_json() for name, schema in schemas.items()}


def recorded_schemas(recipe: Recipe) -> dict[str, TableSchema]:
    """Undo `schemas_in_recipe`."""
    return {
        name: TableSchema.from_json(recipe.options[TABLE_PREFIX + name])
        for name in recipe.further_tables
    }
