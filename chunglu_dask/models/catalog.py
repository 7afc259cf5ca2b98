"""The models that users can choose, and how their options choose one."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

from chunglu_dask.errors import bad_option
from chunglu_dask.models.blocks.options import BLOCKS
from chunglu_dask.models.chung_lu.options import CHUNG_LU
from chunglu_dask.models.configuration.options import CONFIGURATION
from chunglu_dask.models.geometric.options import GEOMETRIC
from chunglu_dask.models.options import Description
from chunglu_dask.models.planted.options import PLANTED
from chunglu_dask.models.replica.options import REPLICA

#: The models by name. The first in each table is its default.
MODELS = {m.name: m for m in (CHUNG_LU, REPLICA, CONFIGURATION, GEOMETRIC, PLANTED, BLOCKS)}
NULL_MODELS = {model.name: model for model in (CONFIGURATION, CHUNG_LU, BLOCKS)}


def flag(option: str) -> str:
    """Return the flag of an option."""
    return "--" + option.replace("_", "-")


def choose_model(
    named: str | None,
    given: Collection[str],
    spell: Callable[[str], Any] = str,
    for_null: bool = False,
) -> Description:
    """Return the model that is `named`, else the one that has the options `given`, else the first.

    Where `given` has the values too, they decide between two models that share an option. An
    option that the model does not take is refused, under the name that `spell` gives.
    """
    models = NULL_MODELS if for_null else MODELS
    takes = {name: model.flags(for_null) for name, model in models.items()}
    owners = {
        key: name
        for is_borrowed in (True, False)  # a model that declares the flag has the last word
        for name in models
        for key, each in takes[name].items()
        if each.borrowed == is_borrowed
    }
    values = given if isinstance(given, Mapping) else {}

    def fits(name: str) -> bool:
        offered = (takes[name][key].offers(value) for key, value in values.items())
        return takes[name].keys() >= set(given) and all(offered)

    implied = [named] if named else [*(owners[option] for option in given), *models]
    chosen = next(filter(fits, implied), implied[0])
    for option in given:
        if option not in takes[chosen]:
            raise bad_option(
                spell(option),
                f"is an option of the model {owners[option]}, and does not go with the model "
                f"{chosen}. Leave it out, or choose another model.",
            )
    return models[chosen]
