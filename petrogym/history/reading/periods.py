"""Where in its year or month the pressure and the running total of a row belong.

A header such as `Year-end pressure` or `Mid-year pressure` places the reading. A running total
includes the period of its row, and a pressure beside it is placed at the end of that period. Any
other pressure is placed at the start.
"""

import re
from dataclasses import replace

import numpy as np

from petrogym.common.errors import argument
from petrogym.common.words import DAY, MONTH, YEAR, vocabulary
from petrogym.history.reading.columns import is_cumulative, likely_columns
from petrogym.history.reading.timeline import Timeline, calendar_months
from petrogym.tables import Column, Table
from petrogym.tables.cells import text_of
from petrogym.tables.quantities import header_words, infer_quantity

_END = vocabulary(
    "end ending ended yearend monthend eoy eom eop ye closing dec december ende jahresende "
    "monatsende fin fim fine eind einde slutt årsslutt конец"
)
_START = vocabulary(
    "start beginning begin boy bom opening jan january anfang jahresanfang début inicio начало"
)
_MIDDLE = vocabulary("mid midyear middle mitte jahresmitte jahresmittel")
_MEAN = vocabulary("average avg mean")
_PERIODIC = YEAR | MONTH | vocabulary("annual yearly monthly")


def align_periods(table: Table, timeline: Timeline, production_is: str | None = None) -> Timeline:
    """Move rows that name a year or a month to its end or middle, if their readings belong there.

    The headers decide, as in `Year-end pressure`. A running total includes the period of its row.
    """
    steps = np.diff(np.unique(timeline.months))
    if not timeline.is_timed or not len(steps) or production_is == "after":
        return timeline
    pressures = likely_columns(table, "pressure", timeline.columns) or [
        c for c in table.value_columns if infer_quantity(c) == "pressure"
    ]
    gas = likely_columns(table, "gas", timeline.columns)[:1]
    totals = [c for c in gas if is_cumulative(c) or production_is == "cumulative"]
    found = frozenset().union(*map(header_words, [*pressures[:1], *totals, *timeline.columns]))
    own = header_words(pressures[0]) if pressures else frozenset()
    step = max(round(float(steps.min())), 1)
    names_periods = _names_periods(timeline)
    if pressures and totals and not own & _END:
        _note_pairing(table, timeline, pressures[0], totals[0])
    if found & _START:
        return timeline
    if not totals and (own & _MIDDLE or (own & _MEAN and own & _PERIODIC)):
        if names_periods or (_starts_months(timeline) and step == 12):
            return replace(_shifted(timeline, step / 2), side="middle")
        return timeline
    first = table.numbers(gas[0])[timeline.rows[0]] if gas else 0.0
    if found & _END or (names_periods and (production_is == "before" or (totals and first > 0))):
        if _starts_months(timeline):
            assert timeline.dates is not None
            starts_period = calendar_months(timeline.dates[:1])[0] % step == 0
            if starts_period or names_periods:
                timeline = _shifted(timeline, step if starts_period else 1)
        return replace(timeline, side="before")
    if names_periods and step >= 3 and pressures and first > 0 and production_is is None:
        period = "year" if step >= 12 else "period"
        table.notes.append(
            f"{table.source}: column {pressures[0]} is taken at the start of each {period}; "
            f"if it is measured at the end, give {argument('production_is', 'before')}"
        )
    return timeline


def _note_pairing(table: Table, timeline: Timeline, pressure: Column, total: Column) -> None:
    """Warn if a running total includes the period of its row, and the pressure may not."""
    values = table.numbers(total)[timeline.rows]
    if header_words(total) & _START or not values[0] > 0 or not _starts_months(timeline):
        return
    if any(header_words(column) & _END for column in timeline.columns):
        return
    is_end = _names_periods(timeline) or bool(header_words(total) & _END)
    if not is_end and total.unit is not None:
        rest = replace(table, columns=[c for c in table.columns if not is_cumulative(c)])
        for column in likely_columns(rest, "gas", timeline.columns)[:1]:
            if column.unit is not None and column.unit.kind == "volume":
                volumes = table.numbers(column)[timeline.rows] * column.unit.size
                gains = np.diff(values) * total.unit.size
                own, previous = (np.nansum(np.abs(gains - v)) for v in (volumes[1:], volumes[:-1]))
                is_end = bool(own < previous / 2)
    if is_end:
        table.notes.append(
            f"{table.source}: column {pressure} is paired with {total}, the total at the end of "
            "each row's period; if a pressure is from the start of a period, move it to the row of "
            "the period before"
        )


def _starts_months(timeline: Timeline) -> bool:
    """Return whether every date is the first of a month."""
    dates = timeline.dates
    return dates is not None and bool((dates == dates.astype("datetime64[M]")).all())


def _names_periods(timeline: Timeline) -> bool:
    """Return whether the rows name years or months, and not days."""
    if not _starts_months(timeline):
        return False
    named = frozenset().union(*(column.time_words for column in timeline.columns))
    if named & (YEAR | MONTH):
        return not named & DAY
    text = text_of(timeline.columns[0].cells[0])
    return len(re.findall(r"\d+|[^\W\d]+", text)) == 2 or (text.isdecimal() and len(text) == 6)


def _shifted(timeline: Timeline, months: float) -> Timeline:
    """Return the timeline with each date, the first of a month, later by `months`."""
    assert timeline.dates is not None
    whole = timeline.dates.astype("datetime64[M]") + np.timedelta64(int(months), "M")
    start = whole.astype("datetime64[s]")
    length = (whole + np.timedelta64(1, "M")).astype("datetime64[s]") - start
    dates = start + length * (months % 1)
    return replace(timeline, dates=dates, days=(dates - dates[0]) / np.timedelta64(1, "D"))
