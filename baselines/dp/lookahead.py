"""Values and the best control at any state, by one step of lookahead on a table.

Q_t(s, a) = ρ^t (price · sold − cost) + C_t(s')        V_t(s) = max over a of Q_t(s, a)
"""

from typing import TypeAlias

import numpy as np

from petrogym.arrays import Floats, Ints, Observations
from petrogym.baselines.dp.mesh import find_column, locate
from petrogym.compiled import call_transition, inline_kernel, kernel
from petrogym.economics import remaining, sold_and_cost
from petrogym.observation import decode, encode
from petrogym.simulator import Model, Simulator, play_month

Tables: TypeAlias = tuple[Floats, Floats, Floats]  # the mesh's totals and seconds, and C
Level: TypeAlias = tuple[int, float]  # a price level, and the weight of the next
Yield: TypeAlias = tuple[float, float, float]  # discounted cash, next total, next second tank
Scratch: TypeAlias = tuple[Floats, Floats, Floats]  # a control, a state, a record

TIE = 1e-13  # a higher rate must gain this share of the value
BLUR = 2e-7  # an observation fixes the content to this share, so nearer columns count as the end


def scratch_for(simulator: Simulator) -> Scratch:
    return (
        np.empty(1),
        np.empty_like(simulator.reservoir.initial),
        np.empty(len(simulator.recorded)),
    )


@inline_kernel
def _yield(
    model: Model, month: int, price: float, state: Floats, control: float, scratch: Scratch
) -> Yield:
    address, params, terms, discount = model
    action, after, flows = scratch
    action[0] = control
    call_transition(address, params, month, state, action, after, flows)
    sold, cost = sold_and_cost(terms, flows)
    return discount[month] * (price * sold - cost), remaining(after), after[len(after) - 1]


@kernel
def _left(
    tables: Tables, month: int, level: Level, column: int, total: float, second: float
) -> float:
    """C_t at a state."""
    totals, seconds, table = tables
    node, back, up = locate(totals, seconds, column, total, second)
    rows, value = seconds.shape[1], 0.0
    for k in range(2 if level[1] > 0.0 else 1):
        ahead = table[month, :, level[0] + k]
        here, before = ahead[node], ahead[node - rows]
        if rows > 1:
            here += up * (ahead[node + 1] - here)
            before += up * (ahead[node - rows + 1] - before)
        value += (level[1] if k else 1.0 - level[1]) * (here + back * (before - here))
    return value


@kernel
def _best(
    model: Model,
    tables: Tables,
    actions: int,
    month: int,
    price: float,
    level: Level,
    state: Floats,
    scratch: Scratch,
) -> tuple[float, float]:
    """V and its control; of equally good rates, the lowest. `actions` is 0 if continuous."""
    totals = tables[0]
    cash, high, second = _yield(model, month, price, state, -1.0, scratch)
    most_cash, low, most_second = _yield(model, month, price, state, 1.0, scratch)
    column = find_column(totals, high)
    best, best_share = cash + _left(tables, month, level, column, high, second), 0.0
    blur = min(BLUR * totals[-1], 0.01 * (high - low))
    tried, share = 0, 0.0
    while share < 1.0:
        tried += 1
        if actions:
            share = tried / (actions - 1)
            total = high + share * (low - high)
            column = find_column(totals, total)
        elif column > 1 and totals[column - 1] > low + blur:
            column -= 1
            total = totals[column]
            if total > high - blur:
                continue
            share = (high - total) / (high - low)
        else:
            share, total, column = 1.0, low, find_column(totals, low)
        left = _left(tables, month, level, column, total, second + share * (most_second - second))
        value = cash + share * (most_cash - cash) + left
        if value > best + TIE * abs(best):
            best, best_share = value, share
    return best, 2.0 * best_share - 1.0


@kernel
def best_controls(
    model: Model,
    tables: Tables,
    actions: int,
    moments: tuple[Ints, Floats, Floats],
    levels: tuple[Ints, Floats],
    scratch: Scratch,
    values: Floats,
    controls: Floats,
) -> None:
    months, prices, states = moments
    for i in range(len(months)):
        level = levels[0][i], levels[1][i]
        values[i], controls[i, 0] = _best(
            model, tables, actions, months[i], prices[i], level, states[i], scratch
        )


@kernel
def q_values(
    model: Model,
    tables: Tables,
    controls: Floats,
    moments: tuple[Ints, Floats, Floats],
    levels: tuple[Ints, Floats],
    scratch: Scratch,
    values: Floats,
) -> None:
    months, prices, states = moments
    for i in range(len(months)):
        cash, total, second = _yield(
            model, months[i], prices[i], states[i], controls[i, 0], scratch
        )
        level, column = (levels[0][i], levels[1][i]), find_column(tables[0], total)
        values[i] = cash + _left(tables, months[i], level, column, total, second)


@kernel
def _follow(
    model: Model,
    tables: Tables,
    actions: int,
    scales: Floats,
    box: Floats,
    paths: Floats,
    scratch: Scratch,
    states: Floats,
    seen: Observations,
    controls: Floats,
    earned: Floats,
) -> None:
    """`box` holds the lowest, the initial and the highest state."""
    perceived = states[-1]
    for month in range(paths.shape[1]):
        for lane in range(len(paths)):
            state, paid, taken = states[lane], paths[lane, month], controls[lane, month]
            encode(scales, month, paid, state, seen)
            _, price = decode(scales, seen, perceived)
            for i in range(len(state)):
                perceived[i] = min(max(perceived[i], box[0, i]), box[2, i])
            _, best = _best(model, tables, actions, month, price, (lane, 0.0), perceived, scratch)
            taken[0] = best if actions else np.float64(np.float32(best))
            earned[lane] += play_month(model, month, paid, state, taken, state, scratch[2])


def follow_lanes(simulator: Simulator, tables: Tables, paths: Floats) -> tuple[Floats, Floats]:
    """What the table's policy earns on the known path of each lane, and its controls.

    Decisions pass through a float32 observation and action, just as in an environment.
    """
    reservoir = simulator.reservoir
    earned, controls = np.zeros(len(paths)), np.empty((*paths.shape, 1))
    _follow(
        simulator.model,
        tables,
        simulator.actions or 0,
        simulator.scales,
        np.array([reservoir.lowest, reservoir.initial, reservoir.highest]),
        np.array(paths, order="C"),
        scratch_for(simulator),
        np.full((len(paths) + 1, len(reservoir.initial)), reservoir.initial),
        np.empty(len(simulator.observed), np.float32),
        controls,
        earned,
    )
    return earned, controls
