import numpy as np
import pytest
from fields import between, gas_scenarios, operated_on, taxed
from hypothesis import given, settings
from hypothesis import strategies as st
from searches import local_search, money_scale, whole_tree

from petrogym import load_scenario
from petrogym.baselines import solve
from petrogym.baselines.bounds.two_tanks import backup, induction, physics, prove, refinement
from petrogym.baselines.bounds.two_tanks.band import (
    cells_between,
    coordinates,
    find_band,
)
from petrogym.baselines.bounds.two_tanks.moves import list_moves
from petrogym.baselines.bounds.two_tanks.nodes import first_axis, snapped, visited
from petrogym.baselines.dp.induction import prepare_chain
from petrogym.simulation.simulator import Simulator

# A bound must hold on any mesh, and a coarse one leaves its slack terms the most to do.
MESHES = st.tuples(*[st.sampled_from([1, 3, 10, 40])] * 2, st.sampled_from([5, 4000]))


def network(months, gas, least):
    """Two wells with downtime, and a minimum rate that gives out, so that the rates jump."""
    field = load_scenario("gas-network")
    well = {"to": "line", "drawdown": [0, 400], "inflow": [0, 4e5]}
    tank = {"gas_in_place": gas, "initial_pressure": 300, "water_saturation": 0.25}
    return type(field)(
        months=months,
        discount_rate=0.1,
        prices={"values": 0.2 + 0.25 * np.cos(2.0 * np.arange(months))},
        rock=field.rock,
        fluid=field.fluid,
        gas=field.gas,
        tank=[tank, tank | {"initial_pressure": 200}],
        exchange={"transmissivity": 500},
        export={"pressure": 50},
        pipe=[{"name": "line", "to": "export", "length_m": 3e4, "diameter_m": 0.15}],
        well=[
            well | {"name": "weak", "inflow": [0, 1e5], "rate": [least, np.inf]},
            well | {"name": "strong", "downtime": [{"first": 1, "every": 3}]},
        ],
    )


@st.composite
def two_tanks(draw, months=(1, 4)):
    """Tanks of any ratio and transmissibility, with or without operations."""
    if draw(st.integers(0, 4)):
        field = draw(gas_scenarios(tanks=2, months=months))
        second = field.tank[0].gas_in_place * draw(st.sampled_from([1, 0.01, 0.3, 100]))
        flow = field.exchange.transmissivity * draw(st.sampled_from([1, 1, 0, 1e-4, 1e4]))
        inflow = np.array(field.well.inflow) * draw(st.sampled_from([1, 1, 10]))
        field = field.replace(
            {"tank[1].gas_in_place": second, "exchange.transmissivity": flow, "well.inflow": inflow}
        )
    else:
        field = network(months[1], draw(between(1e8, 4e8)), draw(st.sampled_from([0, 9e6])))
    return draw(operated_on(field)) if draw(st.booleans()) else field


def markov(field):
    probabilities = [[0.6, 0.3, 0.1], [0.2, 0.5, 0.3], [0.5, 0.0, 0.5]]
    prices = {"levels": [-0.05, 0.25, 0.5], "transition": probabilities, "initial": 1}
    return field.replace(prices=prices)


def enclosed(field, mesh, actions=None):
    simulator = Simulator(field, actions)
    tanks = physics.Physics(simulator, mesh[2])
    x, y = map(first_axis, visited(simulator).T, tanks.lowest, tanks.highest, mesh[:2])
    band = find_band(tanks, snapped(x, tanks.kinks), y, np.inf)
    return tanks, band, {month: list_moves(tanks, band, month) for month in tanks.wells}


def bounds(field, mesh, actions=None):
    """The lower and the upper bound on one mesh, widened by the rounding error."""
    tanks, band, moves = enclosed(field, mesh, actions)
    ends = []
    for sign in (-1.0, 1.0):
        bound = induction.Bound(tanks, field.prices.chain(field.months), sign)
        list(bound.steps(band, moves))
        ends.append(bound.value + sign * 1e-9 * money_scale(field))
    return ends


def bilinear(band, table, states):
    x, y = states[:, :2].T / 1e6
    column = np.clip(np.searchsorted(band.x, x) - 1, 0, len(band.x) - 2)
    strip = np.clip(np.searchsorted(band.y, y) - 1, 0, len(band.y) - 2)
    s = (x - band.x[column]) / np.diff(band.x)[column]
    t = (y - band.y[strip]) / np.diff(band.y)[strip]
    nodes = [band.node_base[row] + column for row in (strip, strip + 1)]
    below, above = ((1 - s) * table[node] + s * table[node + 1] for node in nodes)
    return (1 - t) * below + t * above


def random_states(tanks, band, month, count):
    rng = np.random.default_rng(0)
    columns, strips = cells_between(band.first[month], band.end[month])
    chosen = rng.integers(len(columns), size=count)
    x, y = coordinates(band.x, band.y, columns[chosen], strips[chosen])
    s, t = rng.uniform(-1.3, 1.3, (2, count)).clip(-0.999, 0.999)
    gas = 1e6 * np.column_stack([x.centre + s * x.along, y.centre + t * y.across])
    return tanks.simulator.modes.attach(gas, np.zeros(count)), (x, y, s, t)


@given(two_tanks(), MESHES)
def test_the_physics_stays_within_its_enclosures(field, mesh):
    tanks, band, _ = enclosed(field, mesh)
    states, (x, y, s, t) = random_states(tanks, band, -1, 3000)
    exchange = tanks.exchange(x, y)
    rounding = 1e-9 * tanks.highest.sum()
    for month in tanks.wells:
        after, _, _, flows = tanks.simulator.advance(month, states, 1.0)
        rates = tanks.rates(month, x, exchange)
        assert exchange.holds(s, t, (states - after)[:, 1] / 1e6, rounding)
        assert rates.low.holds(s, t, flows[:, 1] / 1e6, rounding)
        assert rates.high.holds(s, t, flows[:, 2] / 1e6, rounding)


@pytest.mark.slow
@given(two_tanks(months=(3, 3)), MESHES, st.sampled_from([0.02, 1.0]))
def test_one_step_encloses_the_best_rate_against_a_rough_table(field, mesh, roughness):
    tanks, band, moves = enclosed(field, mesh)
    simulator = tanks.simulator
    modes = 1 + simulator.modes.can_stop
    columns, strips = cells_between(band.first[-1], band.end[-1] + 1)
    table = np.random.default_rng(1).normal(0, roughness * np.diff(band.x).min(), band.nodes)
    table[band.node_base[strips] + columns] += 0.2 * band.x[columns]
    states, _ = random_states(tanks, band, 2, 100)
    actions = np.tile(np.linspace(-1, 1, 2001), len(states))
    after, sold, cost, _ = simulator.advance(2, np.repeat(states, 2001, axis=0), actions)
    values = (0.25 * sold - cost + bilinear(band, table, after)).reshape(len(states), -1)
    rounding = 1e-9 * money_scale(field)

    pieces = induction._pieces(tanks)
    fixed = induction._fixed_costs(simulator) + np.array([0, 1e3 * money_scale(field)])
    peaks = backup.TankPeaks(
        np.zeros((len(pieces), band.nodes), np.int32), np.zeros((9 * band.nodes, 4), np.int32)
    )
    for sign in (1.0, -1.0):
        future = np.tile(sign * table[:, None], (modes, 1, 1))
        gains = np.array([sign * 0.25])
        stage = backup.TankStage(2, sign, future, gains, sign, fixed, -np.inf, pieces)
        rows = np.full((2, modes, len(band.x), 1), -np.inf)
        scratch = backup.TankScratch(np.empty((modes, 4, 1)), rows)
        out = np.full_like(future, np.nan)
        listed = moves[tanks.calendar[2]]
        backup.back_up_one(band, stage, listed, peaks, scratch, prepare_chain(None, 1), out)
        bound = sign * bilinear(band, out[0, :, 0], states)
        if sign > 0:
            assert (values.max(axis=1) <= bound + rounding).all()
        else:  # the best rate may lie between two of those tried
            missed = np.abs(np.diff(values)).max(axis=1)
            assert (bound <= values.max(axis=1) + missed + rounding).all()


@given(two_tanks(), MESHES, st.sampled_from([2, 3]))
def test_the_interval_holds_the_optimum_of_the_whole_tree(field, mesh, actions):
    field = markov(field)
    best = whole_tree(field, actions)
    lower, upper = bounds(field, mesh, actions)
    assert lower <= best <= upper
    assert best <= bounds(field, mesh)[1]


@pytest.mark.slow
@settings(max_examples=20)
@given(taxed(two_tanks(months=(2, 3))), MESHES, between(0.1, 1))
def test_the_interval_holds_the_optimum_with_fiscal_terms_and_a_contract(field, mesh, share):
    volume = share * max(Simulator(field).trajectory(1.0).records[0, 0], 1.0)
    field = field.replace({"operations.contract": {"volume": volume, "price": 0.3}})
    lower, upper = bounds(markov(field), mesh, 3)
    assert lower <= whole_tree(markov(field), 3) <= upper
    lower, upper = bounds(field, (100, 40, 4000))
    best = solve(field).value
    assert best <= upper
    assert lower <= best + 1e-5 * money_scale(field)


@pytest.mark.slow
@settings(max_examples=15)
@given(two_tanks(months=(2, 12)), MESHES)
def test_no_plan_beats_the_upper_bound(field, mesh):
    best = max(solve(field, nodes=(300, 30)).value, local_search(field, starts=1))
    lower, upper = bounds(field, mesh)
    tight_lower, tight_upper = bounds(field, (150, 100, 10**5))
    assert max(best, lower, tight_lower) <= min(upper, tight_upper)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "optimum", "error"),
    [("gas-two-tank", 735.764, 0.005), ("gas-two-tank-stochastic", 656.60, 0.15)],
)
def test_the_built_in_fields_are_certified(name, optimum, error):
    certificate = solve(name, nodes=200).certify(1e-3)
    assert certificate.lower_bound - error <= optimum <= certificate.upper_bound + error
    assert certificate.upper_bound - certificate.lower_bound <= 1e-3 * certificate.value


@pytest.mark.parametrize("transmissivity", [0.0, 1e9])
def test_a_tiny_second_tank_leaves_the_optimum_of_one_tank(transmissivity):
    one = markov(load_scenario("gas-one-tank").replace(months=12))
    tank = dict(one.tank[0])
    two = one.replace(
        tank=[tank, tank | {"gas_in_place": 100.0}], exchange={"transmissivity": transmissivity}
    )
    optimum = solve(one).value
    lower, upper = prove(Simulator(two), two.prices.chain(12), optimum, 1e-4, None)
    assert lower <= optimum * (1 + 1e-6)
    assert optimum * (1 - 1e-6) <= upper <= lower + 1e-4 * optimum


def test_the_work_is_limited_and_the_result_repeats(monkeypatch):
    monkeypatch.setattr(refinement, "MAX_WORK", 1e8)
    field = markov(load_scenario("gas-two-tank").replace(months=12))
    steps = []
    problem = Simulator(field), field.prices.chain(12), 100.0, 1e-9
    lower, upper = prove(*problem, lambda done, total: steps.append(done / total))
    assert 1e-7 < upper - lower < 0.1
    assert steps == sorted(steps)
    assert steps[-1] == 1
    monkeypatch.setattr(refinement, "thread_count", lambda _: 1)
    assert prove(*problem, None) == (lower, upper)


def test_other_physics_is_refused(monkeypatch):
    field = load_scenario("gas-two-tank").replace(months=12)
    other = field.replace({"exchange.transmissivity": 5.0}).physics()
    chain = field.prices.chain(12)
    assert "built-in" in prove(Simulator(field, reservoir=other), chain, 100.0, 1e-3, None)
    exchange = physics.Physics.exchange
    monkeypatch.setattr(physics.Physics, "exchange", lambda *given: exchange(*given).scaled(1.1))
    assert "transition" in prove(Simulator(field), chain, 100.0, 1e-3, None)


def test_a_mesh_that_cannot_fit_is_refused(monkeypatch):
    monkeypatch.setattr(refinement, "MAX_BYTES", 100)
    certificate = solve(load_scenario("gas-two-tank").replace(months=12), nodes=30).certify()
    assert certificate.upper_bound is None
    assert "memory" in certificate.reason
