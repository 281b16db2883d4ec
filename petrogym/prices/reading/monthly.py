"""Read a user's price file as monthly means, in the file's own unit."""

import functools
from dataclasses import dataclass

import numpy as np

from petrogym.common import limits
from petrogym.common.arrays import Ints
from petrogym.common.errors import InputError, argument
from petrogym.common.files import PathLike
from petrogym.common.months import month_label, month_number
from petrogym.common.words import words
from petrogym.prices.gaps import month_runs
from petrogym.prices.reading.columns import header_unit, pick_series, price_unit
from petrogym.prices.reading.curve import read_curve
from petrogym.prices.reading.curve_layout import CurveTable, find_prices
from petrogym.tables import Table
from petrogym.tables.date_spellings import ORDERS
from petrogym.tables.reader import open_table
from petrogym.units.price import PriceUnit

EPOCH = 12 * 1970
MIN_SHARE = 0.5  # a month with less than this share of the usual rows is partial
MIN_SHARE_AT_ENDS = 0.8  # the same for the first and the last month


@dataclass(frozen=True)
class PriceFile:
    """The monthly prices of a file. Months are written as "2020-04".

    Attributes:
        column: A name that selects the same series again.
        sheet: The name of the sheet, or "" for a text file.
        unit: The unit that the file states, or None.
        monthly: The mean price of each month, in the file's own unit.
        rows: The number of rows in the mean of each month.
        empty_rows: The number of rows without a price.
        partial: The months that have clearly fewer rows than usual.
        notes: Assumptions made while reading. Show them to the user.
        growth: None if the prices end with the last month. If the file says "2030+" or
            "thereafter", each later month has the price of a year before times `1 + growth`.
    """

    column: str
    sheet: str
    unit: PriceUnit | None
    monthly: dict[str, float]
    rows: dict[str, int]
    empty_rows: int
    partial: list[str]
    notes: list[str]
    growth: float | None = None

    @property
    def gaps(self) -> list[str]:
        """The months without a price between the first and the last."""
        span = range(month_number(min(self.monthly)), month_number(max(self.monthly)))
        return [month for month in map(month_label, span) if month not in self.monthly]


def read_prices(
    path: PathLike,
    *,
    column: str | int | None = None,
    sheet: str | int | None = None,
    dates: str | None = None,
    decimal: str | None = None,
    as_points: bool = False,
) -> PriceFile:
    """Read a price history, a forward curve or a price deck by months.

    Series may stand side by side or be stacked, and a table may have one row per year and one
    column per month. A repeated row counts once, while different prices on one date all count. A
    month is reported as partial if it has under half the usual number of rows, or under 80 % as the
    first or last month.

    A curve uses the first kind of quote that it has of settlement, close, mid, last, and the mean
    of bid and ask. Its spot, daily and total rows and its prices of 0 are left out. Summer begins
    in April, and winter and the gas year in October; at North American hubs, winter begins in
    November.

    A contract's label gives its delivery, never its expiry. `1Q27`, `H1 27`, `2027E`, `S+1` and
    columns of start and end are also read. The year of `NGF7` counts from the trade date, or else
    from last year. `Long term (2032)` or `2% after 2031` says when the last price or growth begins.
    Outside a curve, a plain year or quarter gives a price only for its first month. See
    `docs/how-to/price-files.md`.

    Args:
        path: A text file or workbook with daily, weekly, monthly, quarterly or yearly prices,
            or with prices for contracts such as `CLF27`, `Q1 27` or `Cal-28`.
        column: The name of the price column or series, or a column number from 1. For a
            curve it may end in a trade date, such as "Brent: 2026-12-17". Naming one contract
            gives its history. "Brent: Open" or "Brent nominal" selects a kind of price.
        sheet: The name of a sheet, or its number from 1.
        dates: The order within a date: "dmy", "mdy" or "ymd".
        decimal: The decimal mark, "." or ",". This and the three above are inferred by default.
        as_points: Date plain years and quarters by their first month, also under a header such
            as `Delivery`, so that they can be interpolated.

    Returns:
        A `PriceFile`. Its prices are in the file's own unit, without conversion.

    Example:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "ttf.csv")
        ...     _ = path.write_text("Date,EUR/MWh\\n2020-01-02,12\\n2020-01-16,10\\n")
        ...     read_prices(path).monthly
        {'2020-01': 11.0}
    """
    if dates not in (None, *ORDERS):
        raise InputError(f"must be dmy, mdy or ymd, not {dates!r}", key="dates")
    wanted = None if column is None else str(column)
    find = functools.partial(find_prices, order=dates, wanted=wanted, as_points=as_points)
    whole = open_table(path, sheet, column, _has_prices, decimal, find)
    if isinstance(whole, CurveTable):
        curve = read_curve(whole, wanted, dates)
        monthly = {month_label(month): price for month, price in sorted(curve.monthly.items())}
        return PriceFile(
            curve.name,
            whole.sheet,
            curve.unit,
            monthly,
            dict.fromkeys(monthly, 1),
            curve.empty_rows,
            [],
            list(dict.fromkeys(whole.notes)),
            curve.growth,
        )
    table, chosen, name = pick_series(whole, wanted)
    values = table.numbers(chosen)
    times = table.dates(dates)
    assert times is not None
    flag = argument("column")
    empty_rows = int(np.isnan(values).sum())
    rows = _distinct_rows(table, np.flatnonzero(~np.isnan(values)))
    if not len(rows):
        raise InputError(f"{table.source}: column {chosen} has no prices; change {flag}")
    if np.abs(values[rows]).max() > limits.PRICE:
        place = table.where(int(np.nanargmax(np.abs(values))))
        raise InputError(f"{place}: a price must lie within ±{limits.PRICE:g}; check {flag}")
    values = values[rows]
    times = times[rows]
    _, firsts, repeats = np.unique(times, return_index=True, return_counts=True)
    if shared := np.count_nonzero(repeats > 1):
        table.notes.append(
            f"{table.where(rows[firsts[repeats > 1].min()])}: other rows have this date too "
            f"({shared} such dates); all of them enter the means"
        )

    numbers = times.astype("datetime64[M]").astype(np.int64) + EPOCH
    months, groups, counts = np.unique(numbers, return_inverse=True, return_counts=True)
    if months[-1] - months[0] >= limits.MONTHS:
        span = month_runs([months[0], months[-1]])
        raise InputError(f"{table.source}: {span} are over {limits.MONTHS:,} months apart; fix it")
    labels = list(map(month_label, months.tolist()))
    means = np.bincount(groups, values) / counts
    share = np.full(len(months), MIN_SHARE)
    share[[0, -1]] = MIN_SHARE_AT_ENDS
    partial = [labels[i] for i in np.flatnonzero(counts < share * _usual_rows(counts, times))]
    return PriceFile(
        name,
        table.sheet,
        price_unit(table, chosen),
        dict(zip(labels, means.tolist(), strict=True)),
        dict(zip(labels, counts.tolist(), strict=True)),
        empty_rows,
        partial,
        list(dict.fromkeys(table.notes)),
    )


def _has_prices(table: Table) -> bool:
    """Return whether a sheet has dates and numbers, and is not a sheet of price indices."""
    is_index = "indices" in words(table.sheet) and not any(map(header_unit, table.columns))
    is_dated = isinstance(table, CurveTable) or table.date_columns
    return bool(is_dated and table.value_columns) and not is_index


def _usual_rows(counts: Ints, times: np.ndarray) -> float:
    """Return the number of rows in a full month, which is at least 20 for daily data."""
    days = np.diff(np.unique(times)) / np.timedelta64(1, "D")
    by_spacing = 20.0 if len(days) and np.median(days) <= 1 else 0.0
    return max(float(np.median(counts)), by_spacing)


def _distinct_rows(table: Table, rows: Ints) -> Ints:
    """Drop repeated rows, which overlapping downloads produce and which would count twice."""
    contents = list(zip(*(column.cells for column in table.columns), strict=True))
    kept = sorted({contents[row]: row for row in rows[::-1].tolist()}.values())
    if dropped := len(rows) - len(kept):
        table.notes.append(f"{table.source}: repeated rows count once ({dropped} left out)")
    return np.array(kept, np.int64)
