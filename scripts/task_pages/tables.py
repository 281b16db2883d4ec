"""The tables of a task page, read from its environment and from the stored optima."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from petrogym.envs.single import ReservoirEnv
from petrogym.families.ranges import Range
from petrogym.scripts.manual import markdown
from petrogym.scripts.task_pages.optima import Optimum
from petrogym.scripts.task_pages.text import TEXT, Page, meaning

PROVEN_DECIMALS = 4


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a pipe table, without the columns that are empty in every row."""
    cells = [[str(cell) for cell in row] for row in rows]
    used = [i for i in range(len(header)) if any(row[i] for row in cells)]
    return markdown.table([header[i] for i in used], ([row[i] for i in used] for row in cells))


def _number(value: float) -> str:
    return f"{value:.3g}".replace("-", "−")


def action_table(page: Page, env: ReservoirEnv) -> str:
    """Describe each entry of an action."""
    space: Any = env.action_space
    rows = [
        (i, f"`{name}`", meaning(TEXT["controls"], name), _number(low), _number(high))
        for i, (name, low, high) in enumerate(
            zip(page.controls, space.low, space.high, strict=True)
        )
    ]
    return table(["Index", "Name", "Meaning", "Min", "Max"], rows)


def observation_table(page: Page, env: ReservoirEnv, parameters: int) -> str:
    """Describe each entry of an observation, of which the last `parameters` are a family's."""
    space: Any = env.observation_space
    names = env.observation_names
    own = names[: len(names) - parameters]
    meanings = [meaning(TEXT["entries"] | page.entries, name) for name in own]
    meanings += ["A [parameter](#parameters)"] * parameters
    columns = zip(names, meanings, env.observation_units, space.low, space.high, strict=True)
    rows = [
        (i, f"`{name}`", text, scale, _number(low), _number(high))
        for i, (name, text, scale, low, high) in enumerate(columns)
    ]
    return table(["Index", "Name", "Meaning", "Scale", "Min", "Max"], rows)


def info_table(env: ReservoirEnv) -> str:
    """Describe each key of `info`."""
    rows = [(f"`{key}`", meaning(TEXT["info"], key), unit) for key, unit in env.info_units.items()]
    return table(["Key", "Meaning", "Unit"], rows)


def _draw(each: Range) -> str:
    if each.choices is not None:
        return "one of " + ", ".join(f"{choice:g}" for choice in each.choices)
    distribution = "log-uniform" if each.is_logarithmic else "uniform"
    return f"{distribution} {each.effect} from {each.ends[0]:g} to {each.ends[1]:g}"


def range_table(ranges: Mapping[str, Range], shifted: Mapping[str, Range]) -> str:
    """Describe each parameter of a family."""
    rows = [
        (
            f"`{name}`",
            _draw(each),
            "{:g} to {:g}".format(*shifted[name].ends) if name in shifted else "",
            ", ".join(f"`{key}`" for key in each.keys or [name]),
        )
        for name, each in ranges.items()
    ]
    return table(["Parameter", "Train and test", "Shifted", "Scenario keys that it changes"], rows)


def money(amount: float | None, decimals: int = 2, direction: Callable[..., int] = round) -> str:
    """Format an amount. A bound passes `math.floor` or `math.ceil`, so that it stays a bound."""
    if amount is None:
        return ""
    return f"{direction(amount * 10**decimals) / 10**decimals:,.{decimals}f}"


def optimum_table(optima: Mapping[str, Optimum]) -> str:
    """Tabulate all that is known about some optima, by the label of each."""
    rows = []
    for label, found in optima.items():
        decimals = 2 if found.lower is None else PROVEN_DECIMALS
        ends = money(found.sample_low), money(found.sample_high)
        row = (
            label,
            money(found.value, decimals),
            " to ".join(filter(None, ends)),
            money(found.lower, decimals, math.floor),
            money(found.upper, decimals, math.ceil),
            money(found.grid_error, decimals, math.ceil),
            money(found.open_value, decimals),
        )
        rows.append(row)
    header = ["Value", "95 % interval", "Lower bound", "Upper bound", "Grid error", "Always open"]
    return table(["Id", *header], rows)
