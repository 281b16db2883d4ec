"""Find the month of each row of a plan file."""

import numpy as np

from petrogym.common.arrays import Ints
from petrogym.common.errors import InputError
from petrogym.common.months import month_label, month_number
from petrogym.common.words import DAY, MONTH, YEAR, vocabulary
from petrogym.model.scenario import Scenario
from petrogym.tables import Column, Table
from petrogym.tables.quantities import header_words, infer_quantity
from petrogym.units.parse import DAYS_A_MONTH

_STEP = vocabulary("t step index stage")


def counts_time(table: Table, column: Column) -> bool:
    """Return whether a column numbers the rows: by its header, or by counting from 0 or 1."""
    if infer_quantity(column):
        return False
    if column.time_words or (header_words(column) and header_words(column) <= _STEP):
        return True
    if column is not table.value_columns[0] or len(table.value_columns) == 1:
        return False
    return bool(np.isin(np.diff(np.sort(table.numbers(column)), prepend=0), (0, 1)).all())


def month_order(table: Table, chosen: Column, scenario: Scenario, order: str | None) -> Ints:
    """Return the row indices in order of time, after checking that they cover the horizon."""
    dates = table.dates(order, monthly=True)
    if dates is None:
        months = _month_numbers(table, chosen)
    else:
        months = dates.astype("datetime64[M]").astype(np.int64) + month_number("1970-01")
    label = (lambda month: f"month {month}") if dates is None else month_label
    rows = np.argsort(months, kind="stable")
    months = months[rows]
    if (bad := np.flatnonzero(np.diff(months) != 1)).size:
        before, after = map(int, months[bad[0] : bad[0] + 2])
        if after == before:
            cause = f"{label(after)} comes twice"
        elif after == before + 2:
            cause = f"{label(before + 1)} is missing"
        else:
            cause = f"{label(before + 1)} to {label(after - 1)} are missing"
        raise InputError(f"{table.where(rows[bad[0] + 1])}: {cause}; give one row per month")
    first = int(months[0])
    start = scenario.first_month
    if len(months) != scenario.months:
        span = f" ({label(first)} to {label(int(months[-1]))})"
        raise InputError(
            f"{table.source}: has {len(months)} months{span} and the scenario has "
            f"{scenario.months}; give one row per month, or change the scenario's months"
        )
    if dates is None and first not in (0, 1):
        raise InputError(f"{table.source}: starts in month {first}; number the months from 0 or 1")
    if dates is not None and start is not None and first != month_number(start):
        what, key = ("", "start") if scenario.start else ("'s prices", "prices.start")
        raise InputError(
            f"{table.source}: starts in {month_label(first)} and the scenario{what} in {start}; "
            f"change {key}, or use month numbers instead of dates"
        )
    return rows


def _month_numbers(table: Table, chosen: Column) -> Ints:
    """Return each row's month from a counting column, or from its position if there is none."""
    counters = [c for c in table.value_columns if c is not chosen and counts_time(table, c)]
    if not counters:
        return np.arange(len(table))
    counter = min(counters, key=lambda c: (not c.time_words & MONTH, bool(c.time_words)))
    numbers = table.numbers(counter)
    if not counter.time_words & MONTH and counter.time_words & (DAY | YEAR):
        months = numbers * (1 / DAYS_A_MONTH if counter.time_words & DAY else 12)
        numbers = np.round(months - months.min())
    if (bad := np.flatnonzero((numbers != np.round(numbers)) | (np.abs(numbers) > 1e9))).size:
        raise InputError(
            f"{table.where(int(bad[0]))}, column {counter}: is neither a month's number nor a "
            "date; write it like 7 or 2006-07"
        )
    return numbers.astype(np.int64)
