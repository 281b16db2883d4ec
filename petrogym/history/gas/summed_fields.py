"""Checking that fields which are summed have one pressure, as the parts of one tank do."""

import itertools

import numpy as np

from petrogym.common.arrays import Floats, Ints
from petrogym.common.errors import InputError, argument
from petrogym.history.reading.wells import FIELD, name_key, names_in, naming_columns
from petrogym.tables import Table

DOUBTFUL_GAP = 0.03  # of the higher pressure
MAX_GAP = 0.10


def check_one_pressure(
    table: Table, rows: Ints, months: Floats, pressure: Floats, warnings: list[str]
) -> None:
    """Refuse fields whose pressures differ widely at the same time, and warn of a small gap.

    The arrays give the row of the table, the time and the pressure of each reading, in time order.
    """
    for column in naming_columns(table, FIELD):
        if column.kind != "text":
            continue
        names = np.array(names_in(column))[rows]
        keys = np.array([name_key(str(name)) for name in names])
        # Comparing each field with the best-surveyed one keeps the work linear.
        found, counts = np.unique(keys[keys != ""], return_counts=True)
        order = found[np.argsort(-counts, kind="stable")]
        for first, second in itertools.product(order[:1], order[1:]):
            one = keys == first
            other = (keys == second) & (months >= months[one][0]) & (months <= months[one][-1])
            if not other.any():
                continue
            ratio = np.median(
                pressure[other] / np.interp(months[other], months[one], pressure[one])
            )
            gap = 1 - min(ratio, 1 / ratio)
            problem = (
                f"the pressures of {str(names[one][0])!r:.40} and {str(names[other][0])!r:.40} "
                f"differ by {100 * gap:.0f} %"
            )
            remedy = f"fit each on its own with {argument('field')}"
            if gap > MAX_GAP:
                raise InputError(f"{table.source}: {problem}, so they are not one tank; {remedy}")
            if gap > DOUBTFUL_GAP:
                warnings.append(f"{problem}, so they may not be one tank; {remedy}")
