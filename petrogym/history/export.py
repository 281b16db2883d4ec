"""What the gas fit and the water-cut fit share when they turn into a scenario."""

from collections.abc import Iterable

from petrogym.common.errors import InputError
from petrogym.model.scenario import Scenario


def starts_at_end(start: str) -> bool:
    """Return whether `start` is "end" and not "discovery". Any other value is refused."""
    if start not in ("discovery", "end"):
        raise InputError(f"must be discovery or end, not {start!r}", key="start")
    return start == "end"


def with_prices_from(scenario: Scenario, month: str) -> Scenario:
    """Start the scenario's prices in `month`, if the series covers the horizon from there."""
    try:
        return scenario.replace({"prices.start": month})
    except InputError:
        return scenario


def toml_header(remarks: Iterable[str], warnings: Iterable[str]) -> str:
    """Return TOML comments. Control characters from a user's file are removed."""
    lines = [*remarks, *(f"Warning: {warning}" for warning in warnings)]
    return "".join(f"# {''.join(filter(str.isprintable, line))}\n" for line in lines)
