"""Work out the well mode (producing, shut or abandoned) that a plan asks for in each month."""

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

UNSTATED = -1  # the month's requested flow decides between producing and shut


def requested_modes(
    scenario: Scenario, modes: Floats | None, abandon: int | str | None
) -> tuple[Ints, list[str]]:
    """Return a mode or `UNSTATED` for each month, and warnings. `abandon` overrides `modes`."""
    wanted = np.full(scenario.months, UNSTATED, np.int64)
    if modes is not None:
        if not scenario.modes.can_stop:
            raise InputError("modes: this field's well has none; leave them out")
        if (bad := np.flatnonzero(~np.isin(modes, range(ABANDONED + 1)))).size:
            raise InputError(f"modes: month {bad[0]} is {modes[bad[0]]:g}; give {MODE.unit}")
        wanted[:] = modes
        if (bad := np.flatnonzero((wanted[:-1] == ABANDONED) & (wanted[1:] != ABANDONED))).size:
            cause = f"month {bad[0] + 1} follows an abandonment, which is final"
            raise InputError(f"modes: {cause}; use 1 for a well that is only shut")
    needs_cost = "needs operations.abandonment_cost"
    if abandon is not None:
        if not scenario.modes.can_abandon:
            raise InputError(f"{needs_cost}; set it, to 0 if it is free", key="abandon")
        wanted[wanted == ABANDONED] = SHUT
        wanted[_abandonment_month(scenario, abandon) :] = ABANDONED
    elif not scenario.modes.can_abandon and (wanted == ABANDONED).any():
        wanted[wanted == ABANDONED] = SHUT
        return wanted, [f"the plan abandons the well, which {needs_cost}; it stays shut"]
    return wanted, []


def _abandonment_month(scenario: Scenario, given: Any) -> int:
    """Convert a month's number, or a date such as "2006-01", to a month from 0 to the horizon."""
    months = scenario.months
    if not isinstance(given, str):
        return limits.whole_number("abandon", given, 0, months)
    if re.fullmatch(r"[0-9]{1,9}", given):
        return limits.whole_number("abandon", int(given), 0, months)
    if (start := scenario.first_month) is None:
        raise InputError(f"the scenario has no dates; give a month, 0 to {months}", key="abandon")
    try:
        month = month_number(given) - month_number(start)
    except InputError as error:
        raise InputError(str(error), key="abandon") from None
    if not 0 <= month <= months:
        end = month_label(month_number(start) + months)
        raise InputError(f"{given} is outside the plan; give {start} to {end}", key="abandon")
    return month
