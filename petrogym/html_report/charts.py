"""Plotly figures as plain data.

Plotly reads tags in its labels and `%{…}` in its hover templates, so every text passes `_text`.
"""

import html
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from petrogym.common.arrays import Floats
from petrogym.common.formatting import printable
from petrogym.common.months import month_labels, month_number
from petrogym.common.plotting import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, YELLOW
from petrogym.html_report.page import Chart

COLOURS = (BLUE, ORANGE, GREEN, PURPLE, BLACK, YELLOW, SKY, GREY)
DASHES = ("solid", "dash", "dot")
BLACK_DASHES = len(COLOURS) + COLOURS.index(BLACK)  # the style of a limit or a reference
MAX_POINTS = 1200  # of a series over time; a longer one is shown as means of several months
MAX_CHART_POINTS = 25_000
MAX_SHARED_HOVER = 8  # With more series, only the nearest point shows its value.
DECIMALS = 7  # of a score, or of money in millions
LONGEST_TICK = 20
STEPS = "hvh"  # Centred steps show the last month too, and agree with the hover.
DATED_MONTHS = range(12 * 1000, 12 * 9000)


class Series(NamedTuple):
    """A line or a set of points, with an optional band from `low` to `high`.

    `style` is a number that selects the colour and the dashes. The default is the series' position.
    """

    name: str
    x: Any
    y: ArrayLike
    low: ArrayLike | None = None
    high: ArrayLike | None = None
    style: int | None = None
    mode: str = "lines"


class Point(NamedTuple):
    """An estimate in one row of a chart. An end of `interval` that is unknown is None."""

    name: str
    row: str
    value: float | None
    interval: Sequence[float | None] | None = None


def style_of(index: int) -> tuple[str, str]:
    """Return the colour and the dashes of a series."""
    return COLOURS[index % len(COLOURS)], DASHES[index // len(COLOURS) % len(DASHES)]


def lines(
    title: str,
    series: Sequence[Series],
    x_title: str,
    y_title: str,
    note: str = "",
    *,
    shape: str = "linear",
    stacked: int = 0,
    x_axis: Mapping[str, Any] | None = None,
    y_axis: Mapping[str, Any] | None = None,
) -> Chart:
    """Draw series. `shape` is Plotly's line shape, and the first `stacked` series are stacked."""
    shares_hover = len(series) <= MAX_SHARED_HOVER and all(each.mode == "lines" for each in series)
    traces = []
    legend = {}
    for index, each in enumerate(series):
        colour, dash = style_of(index if each.style is None else each.style)
        legend[each.name] = colour, dash
        x = each.x if isinstance(each.x[0], str) else _numbers(each.x)
        mode = each.mode if len(x) > 1 else "markers"
        common = {"type": "scatter", "x": x, "meta": each.name, "name": _text(each.name)}
        trace = common | {"y": _numbers(each.y), "mode": mode}
        if "lines" in mode:
            trace["line"] = {"color": colour, "dash": dash, "width": 1.8, "shape": shape}
        if "markers" in mode:
            trace["marker"] = {"color": colour, "size": 6}
        hover = f"{_text(_shortened(each.name, 40))}: %{{y:,.5~r}}"
        if each.low is not None and each.high is not None:
            ends = _numbers(each.low), _numbers(each.high)
            line = {"width": 0, "shape": shape}
            edge = common | {"mode": "lines", "line": line, "hoverinfo": "skip"}
            traces.append(edge | {"y": ends[0]})
            traces.append(edge | {"y": ends[1], "fill": "tonexty", "fillcolor": f"{colour}2A"})
            trace["customdata"] = list(zip(*ends, strict=True))
            hover += " [%{customdata[0]:,.4~r}, %{customdata[1]:,.4~r}]"
        if index < stacked:
            # Every second round of the colours is paler, as dashes do not show in an area.
            opacity = "66" if index // len(COLOURS) % 2 else "BB"
            trace |= {"stackgroup": "all", "fillcolor": colour + opacity}
            trace["line"] = {"width": 0, "shape": shape, "color": colour}
        if not shares_hover:
            hover += f"<br>{_text(x_title)}: %{{x}}"
        traces.append(trace | {"hovertemplate": f"{hover}<extra></extra>"})
    layout = _layout(x_title, y_title, x_axis, y_axis)
    layout["hovermode"] = "x unified" if shares_hover else "closest"
    return Chart(title, traces, layout, note, legend if len(legend) > 1 else {})


def over_time(
    title: str,
    series: Sequence[Series],
    start: str | None,
    y_title: str,
    note: str = "",
    *,
    shape: str = STEPS,
    stacked: int = 0,
) -> Chart:
    """Draw series whose `x` are month numbers. `start` is the date of month 0, if it has one."""
    longest = max(len(each.x) for each in series)
    step = math.ceil(longest / max(min(MAX_POINTS, MAX_CHART_POINTS // len(series)), 2))
    last = max(int(each.x[-1]) for each in series)
    dates = None
    if start is not None and all(month_number(start) + m in DATED_MONTHS for m in (0, last)):
        dates = month_labels(start, last + 1)
    shown = []
    for each in series:
        months = [int(month) for month in each.x[::step]]
        low, high = (None if end is None else _means(end, step) for end in (each.low, each.high))
        x = months if dates is None else [dates[month] for month in months]
        shown.append(each._replace(x=x, y=_means(each.y, step), low=low, high=high))
    if step > 1:
        note = f"{note} Each point is the mean of {step} months.".strip()
    x_axis = {} if dates is None else {"type": "date", "hoverformat": "%b %Y"}
    x_title = "Month" if dates is None else "Date"
    axes: dict[str, Any] = {"x_axis": x_axis, "y_axis": {"rangemode": "tozero"}}
    return lines(title, shown, x_title, y_title, note, shape=shape, stacked=stacked, **axes)


def intervals(
    title: str, points: Iterable[Point], x_title: str, names: Sequence[str] = (), note: str = ""
) -> Chart:
    """Draw estimates with their intervals. The position of a name in `names` sets its colour."""
    known = [point for point in points if point.value is not None]
    rows = {row: place for place, row in enumerate(dict.fromkeys(point.row for point in known))}
    drawn = list(dict.fromkeys(point.name for point in known))
    shares_rows = len(known) > len(rows)
    styles = {name: index for index, name in enumerate(names or drawn)}
    traces = []
    for index, name in enumerate(drawn):
        own = [point for point in known if point.name == name]
        # Rounding errors of an optimal policy must not fill the scale.
        values = np.array([point.value for point in own], float).round(DECIMALS)
        ends = np.array([point.interval or (None, None) for point in own], float).round(DECIMALS)
        shift = 0.7 * ((index + 0.5) / len(drawn) - 0.5) * shares_rows
        colour = style_of(styles[name])[0]
        bars = {"array": _numbers(ends[:, 1] - values), "arrayminus": _numbers(values - ends[:, 0])}
        traces.append(
            {
                "type": "scatter",
                "mode": "markers",
                "meta": name,
                "name": _text(name),
                "x": _numbers(values),
                "y": [rows[point.row] + shift for point in own],
                "marker": {"color": colour, "size": 9},
                "error_x": bars | {"type": "data", "symmetric": False, "color": colour},
                "hovertext": list(map(_hover, own, ends)),
                "hoverinfo": "text",
            }
        )
    y_axis = {
        "tickvals": list(rows.values()),
        "ticktext": [_text(_shortened(row, LONGEST_TICK)) for row in rows],
        "range": [len(rows) - 0.4, -0.6],
        "fixedrange": True,
        "zerolinecolor": "#E8E8E8",
    }
    layout = _layout(x_title, "", None, y_axis) | {"hovermode": "closest"}
    legend = {name: style_of(styles[name]) for name in drawn} if shares_rows else {}
    height = 80 + len(rows) * (max(30, 10 * len(drawn)) if shares_rows else 30)
    return Chart(title, traces, layout, note, legend, min(height, 900))


def heatmap(
    title: str, cells: Floats, x: Sequence[str], y: Sequence[str], titles: Sequence[str], note: str
) -> Chart:
    """Draw `cells` of shape (y, x), with NaN left empty. `titles` name x, y and the cells."""
    x_title, y_title, name = map(_text, titles)
    trace = {
        "type": "heatmap",
        "x": list(map(_text, x)),
        "y": list(map(_text, y)),
        "z": list(map(_numbers, cells)),
        "colorscale": [[0, "#FFF5EB"], [0.3, "#FDAE6B"], [1, "#8C2D04"]],
        "colorbar": {"thickness": 10, "outlinewidth": 0},
        "zmin": float(np.nanmin(cells, initial=0.0)),
        "zmax": float(np.nanmax(cells, initial=10.0**-DECIMALS)),
        "hoverongaps": False,
        "hovertemplate": f"{name}: %{{z:,.4~r}}<br>{x_title}: %{{x}}<br>{y_title}: %{{y}}"
        "<extra></extra>",
    }
    axis = {"type": "category", "showgrid": False}
    return Chart(title, [trace], _layout(titles[0], titles[1], axis, axis), note, height=360)


def _layout(
    x_title: str, y_title: str, x_axis: Mapping[str, Any] | None, y_axis: Mapping[str, Any] | None
) -> dict[str, Any]:
    def axis(title: str, more: Mapping[str, Any] | None) -> dict[str, Any]:
        heading = {"text": _text(title), "standoff": 8}
        digits = {"exponentformat": "none", "separatethousands": True}  # no "5k" beside MSm³
        colours = {"gridcolor": "#E8E8E8", "zerolinecolor": "#BBBBBB"}
        return {"title": heading, "automargin": True, **colours, **digits, **(more or {})}

    return {
        "xaxis": axis(x_title, x_axis),
        "yaxis": axis(y_title, y_axis),
        "margin": {"l": 10, "r": 14, "t": 8, "b": 10},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#222222"},
        "hoverlabel": {"bgcolor": "white", "font": {"color": "#222222"}},
        "showlegend": False,
    }


def _hover(point: Point, ends: Floats) -> str:
    names = ", ".join(dict.fromkeys(_shortened(name, 40) for name in (point.name, point.row)))
    has_interval = np.isfinite(ends).all() and ends[0] < ends[1]
    interval = f" [{ends[0]:z,.5g}, {ends[1]:z,.5g}]" if has_interval else ""
    return f"{_text(names)}<br>{point.value:z,.5g}{interval}"


def _text(text: str) -> str:
    """Escape text, so that Plotly shows it as it is."""
    return html.escape(printable(text), quote=False).replace("%", "&#37;")


def _shortened(name: str, length: int) -> str:
    return name if len(name) <= length else f"{name[: length // 2 - 1]}…{name[-(length // 2) :]}"


def _numbers(values: ArrayLike) -> list[float | None]:
    """Round to 7 digits, which keeps the page small. What is not finite becomes a gap."""
    numbers = np.asarray(values, float).tolist()
    return [float(f"{each:.7g}") if math.isfinite(each) else None for each in numbers]


def _means(values: ArrayLike, step: int) -> Floats:
    numbers = np.asarray(values, float)
    firsts = np.arange(0, len(numbers), step)
    return np.asarray(np.add.reduceat(numbers, firsts) / np.diff(firsts, append=len(numbers)))
