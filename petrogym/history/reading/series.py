"""Splitting a column of a history into one series for each well."""

import numpy as np

from petrogym.common.arrays import Floats
from petrogym.common.words import vocabulary
from petrogym.history.reading.columns import is_cumulative
from petrogym.history.reading.timeline import Timeline
from petrogym.history.reading.wells import FIELD, well_of_rows
from petrogym.tables import Column, Table
from petrogym.tables.quantities import header_words

Well = tuple[str, Timeline]  # the name of a well, and its rows

_OF_FIELD = FIELD | vocabulary("fgpt fgpr fopt fopr fwpt fwpr fgit fgir")


def split_wells(
    table: Table, timeline: Timeline, column: Column, values: Floats, warnings: list[str]
) -> list[Well]:
    """Return the wells that have `values`, which are in the table's order, with those rows.

    A column for the whole field is one series, also in a list of surveys that names the wells.
    """
    index, names = well_of_rows(table)
    known = ~np.isnan(values[timeline.rows])
    owners = index[timeline.rows]
    present = np.unique(owners[known])
    if len(present) < 2:
        is_alone = len(names) == 1 or not len(present) or not is_cumulative(column)
        return [("", timeline if is_alone else timeline.take(owners == present[0]))]
    wells = [(names[well], timeline.take(known & (owners == well))) for well in present]
    if not is_cumulative(column):
        is_empty = (
            ~known & np.isin(owners, present) & np.isin(timeline.months, timeline.months[known])
        )
        if is_empty.any():
            warnings.append(
                f"column {column} is empty in {is_empty.sum()} rows of wells, which count as shut "
                "in; write 0 to confirm this"
            )
    same_time = np.diff(timeline.months[known]) == 0
    gains = np.diff(values[timeline.rows][known])
    if gains[same_time].any():
        return wells
    repeats = np.zeros(len(known), bool)
    repeats[np.flatnonzero(known)[1:][same_time]] = True
    field = [("", timeline.take(~repeats))]
    times = len(gains) + 1 - same_time.sum()
    share_times = all(len(well.rows) == times for _, well in wells)
    if header_words(column) & _OF_FIELD:
        return field
    take_turns = all(len(well.rows) < times for _, well in wells)
    if is_cumulative(column) and take_turns and (gains[~same_time] > 0).all():
        warnings.append(
            f"column {column} rises from well to well, so it is read as the total of the field"
        )
        return field
    if share_times and np.nansum(values) > 0:
        warnings.append(
            f"column {column} is the same for all wells, and they are summed; if it is already "
            "the total of the field, add the word 'Field' to its header"
        )
    return wells


def never_falls(series: list[Floats], share: int) -> bool:
    """Return whether each series looks like a running total, and one in `share` values is new."""
    known = [values[~np.isnan(values)] for values in series]
    rises = all((np.diff(values) >= 0).all() for values in known)
    return rises and any(len(set(values)) > max(2, len(values) / share) for values in known)
