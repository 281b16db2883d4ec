"""A gas field behind a network: its keys, its calendar and its transition."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
import pydantic
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field

from petrogym.common import limits
from petrogym.common.arrays import Floats, Ints
from petrogym.common.errors import InputError
from petrogym.model.reservoir import Quantity, Reservoir
from petrogym.model.scenario import PriceScale, Scenario
from petrogym.reservoirs.gas.fluid import GasByGravity, gas_fluid
from petrogym.reservoirs.gas.material_balance import GasFluid
from petrogym.reservoirs.gas.tanks import MORE_TABLES, Exchange, GasTanks, Rock, Tank
from petrogym.reservoirs.network.assets import Asset, Choke, Export, Gas, Joint, Linked, Pipe, Well
from petrogym.reservoirs.network.capacity import Capacity, capacity
from petrogym.reservoirs.network.nodal import FLOW, INLET, OUTLET, network_of, share
from petrogym.reservoirs.network.transition import transition
from petrogym.reservoirs.network.tree import LEAST, MOST, Tree
from petrogym.schema.section import BadKeyError

SOME = Field(max_length=limits.NETWORK_ASSETS)


class GasNetworkScenario(GasTanks, Scenario):
    """A gas field with a production network. The keywords are the keys of a scenario file."""

    product: ClassVar[str] = "gas"

    model: Literal["gas-network"] = "gas-network"
    price_scale: PriceScale = 0.25
    rock: Rock
    tank: Annotated[tuple[Tank, ...], Field(min_length=1, max_length=2)]
    exchange: Exchange | None = None
    gas: Gas | None = None
    export: Export
    well: Annotated[tuple[Well, ...], Field(min_length=1), SOME]
    choke: Annotated[tuple[Choke, ...], SOME] = ()
    pipe: Annotated[tuple[Pipe, ...], SOME] = ()
    joint: Annotated[tuple[Joint, ...], SOME] = ()
    fluid: Annotated[GasFluid | GasByGravity, BeforeValidator(gas_fluid)]

    @pydantic.model_validator(mode="after")
    def _check_network(self) -> Self:
        self._require_sound_tanks()
        if (count := len(self._linked()) + 1) > limits.NETWORK_ASSETS:
            raise BadKeyError(
                "well", f"the network has {count} assets; the limit is {limits.NETWORK_ASSETS}"
            )
        tree, top = self._tree(), self._top()
        self._calendar(tree)
        if self.export.pressure >= top:
            raise BadKeyError("export.pressure", f"must be below the field's {top:g} bar")
        for index, well in enumerate(self.well):
            if well.min_pressure >= top:
                key = f"well[{index}].min_pressure"
                raise BadKeyError(key, f"must be below the field's {top:g} bar")
        for asset, row in zip(tree.assets[::-1], tree.arrays()[0][::-1], strict=True):
            if row[LEAST] > row[MOST]:
                raise BadKeyError(
                    f"{self._key(asset)}.rate",
                    f"the limits up to {asset.name!r} ask for at least {row[LEAST]:g} and at most "
                    f"{row[MOST]:g} Sm³/month; relax one",
                )
        return self

    def physics(self) -> Reservoir:
        states, capacities = self._capacities(self._tree())
        rows = [(*each[:4], MORE_TABLES + 2 * state) for state, each in enumerate(capacities)]
        tables: list[Sequence[ArrayLike]] = [[states], [*np.transpose(rows)]]
        for each in capacities:
            tables += [each.highest, each.drawdown]
        firsts = np.unique(states, return_index=True)[1]
        reservoir = self._reservoir(transition, [0.0, 0.0, 0.0], tables)
        return dataclasses.replace(
            reservoir,
            calendar=firsts[states] if len(firsts) > 1 else None,
            # Where least rates give out, the highest rate may jump up as the pressure falls.
            is_monotone=reservoir.is_monotone and not any(each.threshold for each in capacities),
        )

    def asset_columns(self, plan: Mapping[str, Floats]) -> dict[Quantity, Floats]:
        """Each asset's rate and pressures, from a plan's total rate and tank pressure."""
        tree, fluid = self._tree(), self.fluid_table()
        states, capacities = self._capacities(tree)
        networks = [network_of(*each.arrays) for each in capacities]
        expansion = np.interp(plan["pressure"], fluid.pressure, 1 / np.array(fluid.bg))
        tanks = zip(plan["pressure"].tolist(), expansion.tolist(), strict=True)
        readings = np.array(
            [
                share(
                    networks[s],
                    tree.export_pressure,
                    tank,
                    rate,
                    tank[0] >= capacities[s].threshold,
                )
                for s, tank, rate in zip(states, tanks, plan["rate"], strict=True)
            ]
        )
        columns = {}
        for asset in self._linked().values():
            own = readings[:, tree.assets.index(asset)]
            # The name goes last, so that a spreadsheet never takes it for a formula.
            columns[Quantity(f"rate[{asset.name}]", "Sm³/month")] = own[:, FLOW]
            ends = {"inlet_pressure": INLET}
            if isinstance(asset, Well):
                ends = {"bottom_hole_pressure": INLET, "head_pressure": OUTLET}
            for name, end in ends.items():
                columns[Quantity(f"{name}[{asset.name}]", "bar")] = own[:, end]
        return columns

    def _linked(self) -> dict[str, Linked]:
        kinds = ("well", "choke", "pipe", "joint")
        return {f"{k}[{i}]": asset for k in kinds for i, asset in enumerate(getattr(self, k))}

    def _key(self, asset: Asset) -> str:
        return next((key for key, other in self._linked().items() if other is asset), "export")

    def _tree(self) -> Tree:
        return Tree.of(self.export, self._linked(), self.gas)

    def _top(self) -> float:
        return max(tank.initial_pressure for tank in self.tank)

    def _capacities(self, tree: Tree) -> tuple[Ints, list[Capacity]]:
        states, downs = self._calendar(tree)
        return states, [capacity(tree, down, self.fluid_table(), self._top()) for down in downs]

    def _calendar(self, tree: Tree) -> tuple[Ints, list[frozenset[int]]]:
        """Each month's state, and for each state the assets that are down or cut off."""
        down = np.zeros((self.months, len(tree.assets)), bool)
        for index, (asset, outlet) in enumerate(zip(tree.assets, tree.outlets, strict=True)):
            if index:
                down[:, index] = down[:, outlet]
            for number, outage in enumerate(asset.downtime):
                try:
                    down[:, index] |= outage.covers(self.months, self.prices.start)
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
