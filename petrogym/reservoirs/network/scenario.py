"""A gas field behind a network: its keys, its calendar and its transition."""

import dataclasses
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import pydantic
from pydantic import Field

from petrogym.common import limits
from petrogym.common.arrays import Floats, Ints
from petrogym.common.errors import InputError
from petrogym.model.reservoir import Quantity, Reservoir
from petrogym.model.scenario import PriceScale, Scenario
from petrogym.reservoirs import keys
from petrogym.reservoirs.gas import tanks
from petrogym.reservoirs.network import nodal
from petrogym.reservoirs.network.assets import Asset, Choke, Export, Gas, Joint, Linked, Pipe, Well
from petrogym.reservoirs.network.capacity import Capacity, capacity
from petrogym.reservoirs.network.losses import TankState
from petrogym.reservoirs.network.transition import transition
from petrogym.reservoirs.network.tree import MAX_FLOW, MIN_FLOW, Tree
from petrogym.schema.section import BadKeyError

ASSETS = Field(max_length=limits.NETWORK_ASSETS)


class GasNetworkScenario(tanks.GasTanks, Scenario):
    """Gas tanks that produce through a tree of wells, chokes, pipes and joints.

    The keywords are the keys of a scenario file, with a dict for each section. `rock`, `tank`,
    `exchange` and `fluid` are those of `GasScenario`. Every asset has a `name`, optional limits
    `rate` as `[min, max]` in Sm³/month, and optional `downtime`. Every asset but the export point
    names the asset downstream in `to`. `docs/explanation/network.md` gives the details.

    A plan has the columns `rate[NAME]` for each asset but the export point, `inlet_pressure[NAME]`
    for each pipe, choke and joint, and `bottom_hole_pressure[NAME]` and `head_pressure[NAME]` for
    each well. The head pressure is measured before any throttling. The column
    `bottom_hole_pressure` is the single pressure at which the open wells would give the total rate.

    Instead of `rate` and `curve`, a well's `lift` may have `file`, the path of a VFPPROD table.
    Add `table` if the file has several tables, and `units` if it names none. Add `water_per_sm3`,
    `oil_per_sm3` or `artificial_lift` if that axis has several values; the table is interpolated
    there. A saved scenario holds the numbers and no longer needs the file.

    Args:
        gas: The `specific_gravity`, mean `temperature` (°C) and mean `z` of the gas in the network.
        export: The point of sale, with its `pressure` in bar.
        well: A list of wells, each with an inflow table and optional `tubing` or `lift`.
        choke: A list of chokes, each with `diameter_m` and `discharge_coefficient`.
        pipe: A list of pipes, each with `length_m`, `diameter_m` and `rise_m`.
        joint: A list of junctions without pressure loss.

    Example:
        >>> import petrogym
        >>> petrogym.load_scenario("gas-network").well[0].name
        'A1'
    """

    product: ClassVar[str] = "gas"

    model: Literal["gas-network"] = Field(default="gas-network", description="The reservoir model.")
    price_scale: PriceScale = 0.25
    rock: tanks.RockKey
    tank: tanks.TankKey
    exchange: tanks.ExchangeKey = None
    gas: Gas | None = Field(default=None, description="The gas in the pipes, tubing and chokes.")
    export: Export = Field(description="The point of sale.")
    well: Annotated[tuple[Well, ...], ASSETS] = Field(min_length=1, description="The wells.")
    choke: Annotated[tuple[Choke, ...], ASSETS] = Field(default=(), description="The chokes.")
    pipe: Annotated[tuple[Pipe, ...], ASSETS] = Field(default=(), description="The pipes.")
    joint: Annotated[tuple[Joint, ...], ASSETS] = Field(default=(), description="The junctions.")
    fluid: tanks.FluidKey

    @pydantic.model_validator(mode="before")
    @classmethod
    def _refuse_aquifer(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and "aquifer" in given:
            raise BadKeyError("aquifer", 'does not apply to a network; use model = "gas"')
        return given

    @pydantic.model_validator(mode="after")
    def _check_network(self) -> Self:
        self._require_valid_tanks()
        if (count := len(self._linked()) + 1) > limits.NETWORK_ASSETS:
            raise BadKeyError(
                "well", f"the network has {count} assets; the limit is {limits.NETWORK_ASSETS}"
            )
        top = self._max_pressure()
        tree = self._tree()
        self._calendar(tree)
        keys.require_below("export.pressure", self.export.pressure, top)
        for index, well in enumerate(self.well):
            keys.require_below(f"well[{index}].min_pressure", well.min_pressure, top)
        rows, _ = tree.arrays()
        for asset, row in zip(tree.assets[::-1], rows[::-1], strict=True):
            if row[MIN_FLOW] > row[MAX_FLOW]:
                raise BadKeyError(
                    f"{self._key(asset)}.rate",
                    f"the limits up to {asset.name!r} ask for at least {row[MIN_FLOW]:g} and at "
                    f"most {row[MAX_FLOW]:g} Sm³/month; relax one",
                )
        return self

    def require_valid_horizon(self) -> None:
        """Refuse keys, such as downtime, that do not suit `months` or the date of month 0."""
        super().require_valid_horizon()
        self._calendar(self._tree())

    def physics(self) -> Reservoir:
        """Build the dynamics that the environments and the solver share.

        Returns:
            A `Reservoir` whose state is the gas in place of each tank, in Sm³.
        """
        states, capacities = self._capacities(self._tree())
        rows = [
            (c.min_rate, c.max_rate, c.threshold, c.min_pressure, tanks.MORE_TABLES + 2 * state)
            for state, c in enumerate(capacities)
        ]
        tables: list[tanks.Table] = [[states], [*np.transpose(rows)]]
        for each in capacities:
            tables += [each.parabolas, each.drawdown]
        firsts = np.unique(states, return_index=True)[1]
        reservoir = self._reservoir(transition, [0.0, 0.0, 0.0], tables)
        return dataclasses.replace(
            reservoir,
            calendar=firsts[states] if len(firsts) > 1 else None,
            # The maximum rate can jump up at the pressure where minimum rates become infeasible.
            jump_pressures=tuple({float(c.threshold) for c in capacities} - {0.0, np.inf}),
        )

    def asset_columns(self, plan: Mapping[str, Floats]) -> dict[Quantity, Floats]:
        """Allocate a plan's production to the assets.

        Args:
            plan: The columns `rate` (Sm³/month) and `pressure` (bar), each of shape (months,).

        Returns:
            The columns of each asset's rate (Sm³/month) and pressures (bar), of the same shape.
        """
        tree = self._tree()
        fluid = self.fluid_table()
        states, capacities = self._capacities(tree)
        networks = [nodal.network_of(*each.arrays) for each in capacities]
        expansion = np.interp(plan["pressure"], fluid.pressure, 1 / np.array(fluid.bg))
        tank_states = map(TankState, plan["pressure"].tolist(), expansion.tolist())
        readings = np.empty((len(states), len(tree.assets), nodal.READINGS))
        for row, state, tank, rate in zip(readings, states, tank_states, plan["rate"], strict=True):
            enforce_min = tank.pressure >= capacities[state].threshold
            row[:] = nodal.allocate(networks[state], tree.export_pressure, tank, rate, enforce_min)
        columns = {}
        for asset in self._linked().values():
            own = readings[:, tree.assets.index(asset)]
            # The name goes last, so that a spreadsheet never takes it for a formula.
            columns[Quantity(f"rate[{asset.name}]", "Sm³/month")] = own[:, nodal.FLOW]
            ends = {"inlet_pressure": nodal.INLET}
            if isinstance(asset, Well):
                ends = {"bottom_hole_pressure": nodal.INLET, "head_pressure": nodal.OUTLET}
            for name, end in ends.items():
                columns[Quantity(f"{name}[{asset.name}]", "bar")] = own[:, end]
        return columns

    def _linked(self) -> dict[str, Linked]:
        """Return all assets but the export point, by their scenario keys."""
        kinds = ("well", "choke", "pipe", "joint")
        return {f"{k}[{i}]": asset for k in kinds for i, asset in enumerate(getattr(self, k))}

    def _key(self, asset: Asset) -> str:
        return next((key for key, other in self._linked().items() if other is asset), "export")

    def _tree(self) -> Tree:
        return Tree.of(self.export, self._linked(), self.gas)

    def _capacities(self, tree: Tree) -> tuple[Ints, list[Capacity]]:
        """Return each month's calendar state, and the network's capacity in each state."""
        states, downs = self._calendar(tree)
        top = self._max_pressure()
        return states, [capacity(tree, down, self.fluid_table(), top) for down in downs]

    def _calendar(self, tree: Tree) -> tuple[Ints, list[frozenset[int]]]:
        """Return each month's calendar state, and for each state the assets that cannot flow."""
        down = np.zeros((self.months, len(tree.assets)), bool)
        for index, (asset, outlet) in enumerate(zip(tree.assets, tree.outlets, strict=True)):
            if index:
                down[:, index] = down[:, outlet]
            for number, outage in enumerate(asset.downtime):
                try:
                    down[:, index] |= outage.covers(self.months, self.first_month)
                except InputError as error:
                    key = f"{self._key(asset)}.downtime[{number}]"
                    raise BadKeyError(key, str(error)) from None
        distinct, states = np.unique(down, axis=0, return_inverse=True)
        if len(distinct) > limits.CALENDAR_STATES:
            raise BadKeyError(
                "downtime",
                f"{len(distinct)} different sets of assets are down together and the limit is "
                f"{limits.CALENDAR_STATES}; let more outages coincide",
            )
        return states.ravel(), [frozenset(np.flatnonzero(row).tolist()) for row in distinct]
