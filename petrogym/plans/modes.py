"""The modes that a replayed plan asks of the well."""

import re
from typing import Any

import numpy as np

from petrogym.common import limits
from petrogym.common.arrays import Floats, Ints
from petrogym.common.errors import InputError
from petrogym.common.months import month_label, month_number
from petrogym.model.modes import ABANDONED, SHUT
from petrogym.model.operations import MODE
from petrogym.model.scenario import Scenario

UNSTATED = -1  # the month's request decides between producing and shut
CANNOT_ABANDON = (
    "the plan abandons the well, which needs operations.abandonment_cost; it stays shut"
)


def requested_modes(
    scenario: Scenario, modes: Floats | None, abandon: int | str | None
) -> tuple[Ints, list[str]]:
    """A mode or `UNSTATED` for each month, and warnings. `abandon` overrules `modes`."""
    wanted = np.full(scenario.months, UNSTATED, np.int64)
    if modes is not None:
        if not scenario.modes.can_stop:
            raise InputError("modes: this field's well has none; leave them out")
        if (faults := np.flatnonzero(~np.isin(modes, range(ABANDONED + 1)))).size:
            raise InputError(f"modes: month {faults[0]} is {modes[faults[0]]:g}; give {MODE.unit}")
        wanted[:] = modes
        if (faults := np.flatnonzero((wanted[:-1] == ABANDONED) & (wanted[1:] != ABANDONED))).size:
            raise InputError(
                f"modes: month {faults[0] + 1} follows an abandonment, which is final; "
                "use 1 for a well that is only shut"
            )
    possible = scenario.modes.can_abandon
    if abandon is not None and not possible:
        raise InputError("abandon: needs operations.abandonment_cost; set it, to 0 if it is free")
    refused = [CANNOT_ABANDON] if not possible and (wanted == ABANDONED).any() else []
    if abandon is not None or refused:
        wanted[wanted == ABANDONED] = SHUT
    if abandon is not None:
        wanted[_month_of(scenario, abandon) :] = ABANDONED
    return wanted, refused


def _month_of(scenario: Scenario, given: Any) -> int:
    start, months = scenario.prices.start, scenario.months
    if not isinstance(given, str):
        return limits.whole_number("abandon", given, 0, months)
    if re.fullmatch(r"[0-9]{1,9}", given):
        return limits.whole_number("abandon", int(given), 0, months)
    if start is None:
        raise InputError(f"abandon: the prices have no dates; give a month from 0 to {months}")
    try:
        month = month_number(given) - month_number(start)
    except InputError as error:
        raise InputError(f"abandon: {error}") from None
    if not 0 <= month <= months:
        end = month_label(month_number(start) + months)
        raise InputError(f"abandon: {given} is outside the plan; give {start} to {end}")
    return month
