"""The parameters of field i of a split.

Each combination of rounded parameters belongs to either the train or the test split, by a hash. A
draw that belongs to the other split is rejected, and so is a shifted draw that lies inside all
ranges. The three splits are therefore disjoint, for any ranges and any number of fields.
"""

from collections.abc import Mapping

from petrogym.families.ranges import Range, uniform
from petrogym.schema.section import BadKeyError

SPLITS = ("train", "test", "shifted")
ATTEMPTS = 1_000


def draw(
    ranges: Mapping[str, Range], shifted: Mapping[str, Range], seed: int, split: str, index: int
) -> dict[str, float]:
    """Return the value of each parameter. The order of the ranges has no effect on them."""
    used = {**ranges, **shifted} if split == "shifted" else ranges
    for attempt in range(ATTEMPTS):
        label = f"{seed}/{split}/{index}/{attempt}"
        values = {name: each.quantile(uniform(f"{label}/{name}")) for name, each in used.items()}
        if _split_of(ranges, seed, values) == split:
            return values
    raise BadKeyError("shifted", "lies almost wholly inside the ranges; move one further out")


def _split_of(ranges: Mapping[str, Range], seed: int, values: Mapping[str, float]) -> str:
    """Return the one split that a combination of values can belong to."""
    if not all(each.contains(values[name]) for name, each in ranges.items()):
        return "shifted"
    if all(each.choices for each in ranges.values()):
        # With few combinations, a hash could leave a split empty. A checkerboard cannot.
        return SPLITS[sum(each.numbers.index(values[name]) for name, each in ranges.items()) % 2]
    label = "/".join(f"{name}={float(values[name])!r}" for name in sorted(values))
    return SPLITS[uniform(f"{seed}/{label}") >= 0.5]
