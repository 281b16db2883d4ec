"""A network's assets as a checked tree, and as the arrays that nodal analysis reads."""

from collections.abc import Collection, Mapping
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from petrogym.common import limits
from petrogym.common.arrays import Floats
from petrogym.common.errors import suggestion
from petrogym.model.reservoir import curve, pack
from petrogym.reservoirs.network.assets import (
    Asset,
    Choke,
    Conduit,
    Export,
    Gas,
    Linked,
    Pipe,
    Well,
)
from petrogym.reservoirs.network.lift import Lift
from petrogym.schema.section import BadKeyError

# The columns of an asset's row. Its feeders are the rows in range(FIRST_FEEDER, END_FEEDER).
DOWNSTREAM, FIRST_FEEDER, END_FEEDER, MIN_FLOW, MAX_FLOW, HYDROSTATIC, FRICTION, SONIC = range(8)
# A well's TABLES are the slots of its inflow and drawdown, then of any lift's rates and curves.
IS_WELL, MIN_PRESSURE, MIN_HEAD, HAS_LIFT, TABLES, ASSET_FIELDS = range(8, 14)
# The mass flux through a throat at the speed of sound, over p/√(p/ρ), at a heat ratio of 1.3.
SONIC_FLUX = (1.3 * (2 / 2.3) ** (2.3 / 0.3)) ** 0.5


class Tree(NamedTuple):
    """The assets in breadth-first order from the export point, and the index of each outlet."""

    assets: tuple[Asset, ...]
    outlets: tuple[int, ...]
    gas: Gas | None
    export_pressure: float

    @classmethod
    def of(cls, export: Export, linked: Mapping[str, Linked], gas: Gas | None) -> Self:
        """Check and order the assets. `linked` holds them by scenario key, for the messages."""
        named: dict[str, Asset] = {export.name: export}
        for key, asset in linked.items():
            if named.setdefault(asset.name, asset) is not asset:
                raise BadKeyError(f"{key}.name", f"{asset.name!r} names two assets; rename one")
        for key, asset in linked.items():
            _require_path_to_export(key, asset, named)
        assets: list[Asset] = [export]
        outlets = [-1]
        for index, outlet in enumerate(assets):  # breadth first: the list grows in the loop
            feeders = [asset for asset in linked.values() if asset.to == outlet.name]
            assets += feeders
            outlets += [index] * len(feeders)
        fed = {asset.to for asset in linked.values()}
        for key, asset in linked.items():
            if not isinstance(asset, Well) and asset.name not in fed:
                raise BadKeyError(key, f"nothing flows into {asset.name!r}; connect or remove it")
            if gas is None and _bore(asset):
                raise BadKeyError(
                    "gas", f"missing; {asset.name!r} needs its specific_gravity, temperature and z"
                )
        return cls(tuple(assets), tuple(outlets), gas, export.pressure)

    def arrays(self, down: Collection[int] = ()) -> tuple[Floats, Floats]:
        """Return a row for each asset, and the packed tables of the wells.

        MIN_FLOW and MAX_FLOW include the limits of the assets upstream. Both are 0 for an asset
        that is `down`, is cut off from the export point, or has no well in service.
        """
        rows = np.zeros((len(self.assets), ASSET_FIELDS))
        tables: list[list[ArrayLike]] = []
        rows[:, DOWNSTREAM] = self.outlets
        rows[:, HYDROSTATIC] = 1.0
        for column, side in ((FIRST_FEEDER, 0), (END_FEEDER, 1)):
            rows[:, column] = np.searchsorted(self.outlets, np.arange(len(rows)) + side)
        closed = set(down)
        for index, (asset, row) in enumerate(zip(self.assets, rows, strict=True)):
            if index in closed or self.outlets[index] in closed:
                closed.add(index)
            else:
                row[[MIN_FLOW, MAX_FLOW]] = asset.rate
            if (bore := _bore(asset)) and self.gas:
                row[[HYDROSTATIC, FRICTION]] = bore.loss_coefficients(self.gas)
            if isinstance(asset, Choke):
                row[SONIC] = row[FRICTION] ** 0.5 / SONIC_FLUX
            if isinstance(asset, Well):
                row[[IS_WELL, MIN_PRESSURE, TABLES]] = 1, asset.min_pressure, len(tables)
                tables += [curve(asset.drawdown, asset.inflow), curve(asset.inflow, asset.drawdown)]
                if lift := asset.lift:
                    row[[HAS_LIFT, MIN_HEAD]] = 1, lift.curve[0].head_pressure
                    row[MAX_FLOW] = min(row[MAX_FLOW], lift.rate[-1])
                    tables += _lift_tables(lift)
        for index, row in reversed(list(enumerate(rows))):
            if not row[IS_WELL]:
                span = range(int(row[FIRST_FEEDER]), int(row[END_FEEDER]))
                if index and closed.issuperset(span):
                    closed.add(index)
                    row[MIN_FLOW] = 0.0
                feeders = rows[span]
                row[MIN_FLOW] = max(row[MIN_FLOW], feeders[:, MIN_FLOW].sum())
                row[MAX_FLOW] = min(row[MAX_FLOW], feeders[:, MAX_FLOW].sum())
        return rows, pack([], tables)


def _bore(asset: Asset) -> Conduit | Choke | None:
    """Return the part of an asset that loses pressure, if it has one."""
    if isinstance(asset, Well):
        return asset.tubing
    return asset if isinstance(asset, Pipe | Choke) else None


def _lift_tables(lift: Lift) -> list[list[ArrayLike]]:
    """Return two tables: the index by rate, and the curve and its slope by head pressure."""
    heads = np.array([0.0, *(row.head_pressure for row in lift.curve)])
    pressures = np.vstack([np.zeros(len(lift.rate)), lift.stable()])
    slopes = np.diff(pressures, axis=0) / np.diff(heads)[:, None]
    # One slope for all rates above the table, so that the pressure still rises with the rate.
    slopes = np.vstack([slopes, np.full(len(lift.rate), slopes[-1, 0])])
    return [curve(lift.rate, np.arange(len(lift.rate))), [heads, *pressures.T, *slopes.T]]


def _require_path_to_export(key: str, start: Linked, named: Mapping[str, Asset]) -> None:
    """Refuse an asset whose gas does not reach the export point, or passes too many assets."""
    path: list[str] = []
    asset: Asset = start
    while isinstance(asset, Linked):
        path.append(asset.name)
        problem = ""
        if asset.to is None:
            problem = f"{asset.name!r} leads nowhere; give it a `to`"
        elif asset.to not in named:
            outlets = [n for n, a in named.items() if not isinstance(a, Well) and n not in path]
            problem = (
                f"{asset.name!r} leads to the unknown asset {asset.to!r}; "
                f"{suggestion(asset.to, outlets)}"
            )
        elif asset.to in path:
            loop = " → ".join(map(repr, [*path[path.index(asset.to) :], asset.to]))
            problem = f"{loop} is a cycle; break it"
        elif isinstance(named[asset.to], Well):
            problem = f"{asset.name!r} leads into the well {asset.to!r}; join them at a [[joint]]"
        if problem:
            raise BadKeyError(f"{key}.to", f"{start.name!r} reaches no export point: {problem}")
        asset = named[str(asset.to)]
    if sum(isinstance(named[name], Pipe | Choke) for name in path) > limits.NETWORK_DEPTH:
        raise BadKeyError(
            key,
            f"the gas of {start.name!r} passes more than {limits.NETWORK_DEPTH} pipes and chokes; "
            "merge some",
        )
