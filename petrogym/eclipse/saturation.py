"""Convert Eclipse's second family of saturation tables to SWOF and SGOF.

SWFN and SGFN give krw and krg. SOF3 gives krow and krog by the oil saturation, which is 1 − Sw in
SWOF and 1 − Swc − Sg in SGOF. The new tables have the rows of both, so they are the same functions.
"""

from typing import Any

import numpy as np

from petrogym.eclipse.deck import warn

KEYWORDS = ("SWFN", "SGFN", "SOF3", "SOF2")
SWOF = ("saturation", "krw", "krow")
SGOF = ("saturation", "krg", "krog")
_DECIMALS = 12  # so that 1 − 0.8 is the same row as 0.2


def first_family(tables: dict[str, list[list[float]]], source: str) -> dict[str, Any]:
    """Return the sections "swof" and "sgof" that the columns of these keywords determine."""
    water = tables.get("SWFN")
    gas = tables.get("SGFN")
    # SOF2 is for two phases, and has one column for oil.
    oil = tables.get("SOF3") or (None if water and gas else tables.get("SOF2"))
    sections = {}
    if oil and water:
        sections["swof"] = _merge(SWOF, water, 1 - np.array(oil[0]), oil[1])
    if oil and gas and (water or "SOF3" not in tables):
        connate = water[0][0] if water else 0.0
        sections["sgof"] = _merge(SGOF, gas, 1 - connate - np.array(oil[0]), oil[-1])
    if tables and not sections:
        missing = " and ".join(name for name in KEYWORDS[:3] if name not in tables)
        warn(f"{source}: {' and '.join(tables)} cannot be used without {missing}")
    return sections


def _merge(
    names: tuple[str, ...], phase: list[list[float]], saturation: Any, kro: list[float]
) -> dict[str, list[float]]:
    """Join the table of water or gas with `kro`, which is given at a falling `saturation`."""
    own = np.round(phase[0], _DECIMALS)
    other = np.round(saturation[::-1], _DECIMALS)
    rows = np.union1d(own, other[other > own[0]])
    columns = rows, np.interp(rows, own, phase[1]), np.interp(rows, other, kro[::-1])
    return {name: column.tolist() for name, column in zip(names, columns, strict=True)}
