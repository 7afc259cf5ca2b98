"""Telling what a folder holds from what a run would write there."""

import re
from collections.abc import Iterator
from typing import Any

from chunglu_dask.choices import SIDE_NAMES
from chunglu_dask.models.catalog import MODELS, flag
from chunglu_dask.storage.manifest import UNSTATED, Json, Recipe, RunRecord
from chunglu_dask.storage.tables.schema import TABLE_PREFIX

_OF_THE_INPUT = re.compile(r"the digest of|(weights|labels)_digest")
#: Keys of any recipe that are spelled as their flags are.
_COMMON = (
    *("model", "kind", "seed", "scale", "crossing", "shuffle_ids"),
    *("both_directions", "compression", "edge_weights"),
)
#: The flags behind the keys that are spelled otherwise.
_SET_BY = {
    "encoding": "--parquet-encoding",
    "edge_columns": "--attributes",
    "communities_digest": "--communities",
    "the digest of source_nodes": "--attributes or --communities",
}
#: The same for what a replica of tables records of each table.
_OF_A_TABLE = {"scale": "--table-scale", "unique": "--unique", "dangling": "--dangling"}


def differences(recorded: RunRecord, wanted: RunRecord) -> Iterator[str]:
    """Name each way in which two records mean different files."""
    before, now = (
        {"stream_version": each.stream_version, **_flat(each.seed, each.recipe)}
        for each in (recorded, wanted)
    )
    return _changes(before, now)


def telling_differences(recorded: RunRecord, wanted: RunRecord) -> list[str]:
    """Return the `differences`. Inputs of other names are told by those, and not by digests."""
    return _by_origin(list(differences(recorded, wanted)), recorded, wanted.origin)


def early_differences(
    recorded: RunRecord, seed: int, recipe: Recipe, origin: str | None
) -> list[str]:
    """Return those that show in the `recipe` of a model that is not ready, and so has gaps."""
    now = {key: value for key, value in _flat(seed, recipe).items() if value is not None}
    before = {
        key: each for key, each in _flat(recorded.seed, recorded.recipe).items() if key in now
    }
    del before["further_tables"], now["further_tables"]
    return _by_origin(list(_changes(before, now)), recorded, origin)


def _flat(seed: int, recipe: Recipe) -> Json:
    def items() -> Iterator[tuple[str, Any]]:
        yield "seed", seed
        for key, value in {**UNSTATED, **recipe.to_json()}.items():
            if key == "tables":
                yield from ((f"the digest of {name}", each) for name, each in value.items())
            elif key != "sides":
                yield key, value
        for name, side in zip(SIDE_NAMES.get(recipe.kind, ()), recipe.sides, strict=True):
            yield from ((name + key, value) for key, value in vars(side).items())

    return dict(items())


def _changes(before: Json, now: Json) -> Iterator[str]:
    # Of another model or kind, most keys differ, and that one says it best.
    is_akin = all(before[key] == now[key] for key in ("model", "kind"))
    own = MODELS[now["model"]].flags() if is_akin and now["model"] in MODELS else ()
    flags = {name: flag(name) for name in (*_COMMON, *own)} | _SET_BY
    for key in {**now, **before}:
        there, here = before.get(key), now.get(key)
        if there == here or not (is_akin or (key in before and key in now)):
            continue
        if not key.startswith(TABLE_PREFIX) or not (there and here):
            yield _change(key, there, here, flags.get(key))
            continue
        for part in {**here, **there}:
            follows = (there.get(part), here.get(part)) == (before["scale"], now["scale"])
            if there.get(part) != here.get(part) and not follows:
                name = f"{part} of the {key}"
                yield _change(name, there.get(part), here.get(part), _OF_A_TABLE.get(part))


def _change(name: str, there: Any, here: Any, set_by: str | None) -> str:
    there, here = ("not set" if each is None else repr(each) for each in (there, here))
    return f"{name} is {there} there and {here} here" + (f" ({set_by})" if set_by else "")


def _by_origin(changes: list[str], recorded: RunRecord, origin: str | None) -> list[str]:
    if not (changes and recorded.origin and origin) or recorded.origin == origin:
        return changes
    others = (change for change in changes if not _OF_THE_INPUT.search(change))
    return [f"the input is {recorded.origin!r} there and {origin!r} here", *others]
