"""Why a planted graph is not as asked for, and what would mend it.

Degrees, mixing and sizes constrain each other in ways that no formula tells. So remedies are tried,
the likeliest first, by preparing the graph again; the first that works also names the cause.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from chunglu_dask.arrays import Floats, Ints
from chunglu_dask.errors import InputError
from chunglu_dask.models.catalog import flag
from chunglu_dask.models.common.sides import Sides
from chunglu_dask.models.planted.options import DEFAULT_EXPONENT
from chunglu_dask.models.planted.planting import Planting
from chunglu_dask.models.planted.sizes import SizeLaw, default_bounds
from chunglu_dask.plurals import how_many

#: How far the expected mixing may be from the one asked for, without a warning.
MIXING_TOLERANCE = 0.005
#: The key in `Changes` that advises a cap on the weights. It is not an option of the model.
MAX_DEGREE = "max_degree"
#: Advised mixings are multiples of one over this.
_MIXING_STEPS = 20
_MOST_HALVINGS = 6
#: A community with more than this share of all weight is named as part of the cause.
_TELLING_SHARE = 0.2
#: Options, with their new values.
Changes = dict[str, Any]


class Wishes(NamedTuple):
    """What was asked for, before any scaling."""

    nodes: int
    mean: float
    heaviest: float
    mixing: float
    #: If the sizes were given, a law with their bounds.
    law: SizeLaw
    are_sizes_given: bool
    #: These are not among the `nodes`.
    outliers: int

    @property
    def room(self) -> int:
        return room_for(self.heaviest, self.mixing)


class Shortfall(NamedTuple):
    """Communities that did not give what was asked for."""

    sizes: Ints
    #: Each one's sum of weights.
    totals: Floats
    mixing: float
    #: Whether the edges between them are the likelier cause, rather than those within.
    is_outer: bool


def room_for(weight: float, mixing: float) -> int:
    """Return the size of a community that holds a node and its share of neighbours."""
    return math.ceil((1 - mixing) * weight - 1e-9) + 1


def what_is_missed(wishes: Wishes, planting: Planting, sides: Sides) -> str:
    """Say how a graph is not as asked for, if it is not."""
    if not planting.totals.any():
        return ""
    misses = [planting.misses.describe(sides, 0)] if planting.misses.nodes else []
    if abs(planting.mixing - wishes.mixing) > MIXING_TOLERANCE:
        misses.append(f"the expected mixing is {planting.mixing:.3f}, not {wishes.mixing:g}")
    if not misses and wishes.mixing and wishes.room > planting.fitted.sizes.max():
        misses.append(
            f"more than {wishes.mixing:g} of the heaviest node's edges lead out of its community, "
            "which other nodes make up for"
        )
    said = "; and ".join(misses)
    return said[:1].upper() + said[1:]


def diagnose(wishes: Wishes, shortfall: Shortfall, works: Callable[[Changes], bool | None]) -> str:
    """Return the cause and the cure. `works` tries changes, or gives None if it can't be sure."""
    remedies = list(_remedies(wishes, shortfall))
    if wishes.outliers:  # which may be a second cause
        remedies += [(cause, changes | {"outliers": 0}) for cause, changes in remedies]
    for cause, changes in remedies:
        if (verdict := works(changes)) is not False:
            return f"{cause}. {'All is met with' if verdict else 'Try'} {_spelled(changes)}."
    return f"{_too_heavy(wishes)}. Make the weights smaller or more even, or add nodes."


def _remedies(wishes: Wishes, shortfall: Shortfall) -> Iterator[tuple[str, Changes]]:
    """Yield causes, with changes that would mend them. The mixing and the weights change last."""
    sizes, mixing = shortfall.sizes, wishes.mixing
    too_small = (
        f"Communities of {sizes.min():,} to {sizes.max():,} nodes are too small for "
        f"{1 - mixing:.0%} of their nodes' edges"
    )
    if wishes.room > sizes.max():
        too_small += f": the heaviest node needs one of {wishes.room:,}"
    too_few = f"Nodes find too few neighbours in other communities for {mixing:.0%} of their edges"
    if (share := shortfall.totals.max() / (shortfall.totals.sum() or 1)) > _TELLING_SHARE:
        too_few += f": the largest has {share:.0%} of all weight"
    lower, higher = sorted([mixing, shortfall.mixing])
    suspects = [
        (too_small, _larger_sizes(wishes), _mixings(higher, 1)),
        (too_few, _smaller_sizes(wishes, int(sizes.max())), _mixings(lower, -1)),
    ]
    if shortfall.is_outer:
        suspects.reverse()
        yield from _fewer_outliers(wishes)
    if wishes.heaviest < sizes.sum() + wishes.outliers:  # else no community can help
        yield from ((cause, changes) for cause, ladder, _ in suspects for changes in ladder)
        yield from ((cause, changes) for cause, _, ladder in suspects for changes in ladder)
    yield from ((_too_heavy(wishes), changes) for changes in _lower_weights(wishes))


def _fewer_outliers(wishes: Wishes) -> Iterator[tuple[str, Changes]]:
    if wishes.outliers:
        outliers = how_many(wishes.outliers, "outlier finds", "outliers find")
        cause = f"{outliers} too few nodes with edges to spare"
        yield from ((cause, changes) for changes in itertools.islice(_mixings(wishes.mixing, 1), 3))
        for fewer in dict.fromkeys([wishes.outliers // 2, 0]):
            yield cause, {"outliers": fewer, **_changed(wishes, wishes.law)}


def _too_heavy(wishes: Wishes) -> str:
    return f"Weights of up to {wishes.heaviest:,.6g} need more neighbours than the rest can supply"


def _larger_sizes(wishes: Wishes) -> Iterator[Changes]:
    law = wishes.law
    _, roomy = default_bounds(wishes.nodes, wishes.mean, wishes.heaviest, None, None)
    least = max(law.least, room_for(wishes.mean, wishes.mixing))
    for attempt in range(5):
        least = min(least, max(wishes.nodes // 2, 1))
        most = max(law.most, roomy, min(3 * least, wishes.nodes - least))
        # With a steep law, large communities are too seldom drawn.
        exponent = (
            min(law.exponent, DEFAULT_EXPONENT) if attempt or most == law.most else law.exponent
        )
        if changes := _changed(wishes, SizeLaw(least, most, exponent)):
            yield changes
        if least == wishes.nodes // 2:
            return
        least *= 2 + attempt


def _smaller_sizes(wishes: Wishes, largest: int) -> Iterator[Changes]:
    law = wishes.law
    for most in (largest // 2, largest // 4, largest // 8):
        if most > 1:
            yield _changed(wishes, SizeLaw(min(law.least, most // 2), most, law.exponent))


def _changed(wishes: Wishes, new: SizeLaw) -> Changes:
    """Name both bounds if either differs, since each one's default follows the other."""
    changes: Changes = {"sizes": None} if wishes.are_sizes_given else {}
    if changes or new[:2] != wishes.law[:2]:
        changes |= {"min_size": new.least, "max_size": new.most}
    if new.exponent != wishes.law.exponent:
        changes["size_exponent"] = new.exponent
    return changes


def _mixings(beyond: float, direction: int) -> Iterator[Changes]:
    """Yield round mixings, ever further above or below one."""
    nearest = direction * math.floor(direction * beyond * _MIXING_STEPS + 1e-9)
    tried = (nearest + direction * steps for steps in (1, 2, 4, 7, 11, 16))
    return ({"mixing": each / _MIXING_STEPS} for each in tried if 0 < each <= _MIXING_STEPS)


def _lower_weights(wishes: Wishes) -> Iterator[Changes]:
    most = int(min(wishes.heaviest, wishes.nodes))
    for _ in range(_MOST_HALVINGS):
        if most := most // 2:
            yield {MAX_DEGREE: most}
            least = max(min(3 * most, wishes.nodes // 4), 1)
            roomy = SizeLaw(least, 2 * least, wishes.law.exponent)
            yield {MAX_DEGREE: most, **_changed(wishes, roomy)}


def cut_off(weights: Floats, most: int, is_law: bool) -> Floats:
    """Return the weights with none above `most`. A law keeps its mean, so the others rise."""
    lower = np.minimum(weights, most)
    if not is_law:
        return lower
    if most <= weights.mean():
        raise InputError("No law has a mean above its largest weight.")
    raised: Floats = lower + (most - lower) * (weights.mean() - lower.mean()) / (
        most - lower.mean()
    )
    return raised


def _spelled(changes: Changes) -> str:
    options = {name: value for name, value in changes.items() if name != MAX_DEGREE}
    said = ", ".join(f"{name}={value}" for name, value in options.items())
    if options and "sizes" not in options:  # which only Python has
        flags = (f"{flag(name)} {value}" for name, value in options.items())
        said += f" ({' '.join(flags)})"
    if MAX_DEGREE not in changes:
        return said
    return (
        f"no weight above {changes[MAX_DEGREE]} (for a law, --max-degree){said and ', and '}{said}"
    )
