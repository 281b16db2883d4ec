"""The solver beside its peers, at equal accuracy."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from petrogym.baselines import anticipative, solve, solve_on_control_grid
from petrogym.baselines.streams import Purpose, episode_seeds, price_paths
from petrogym.catalog import load_scenario
from petrogym.jit.threads import thread_count
from petrogym.model.scenario import Scenario
from petrogym.scripts.benchmarks import peers
from petrogym.scripts.benchmarks.measure import Row, Work, median_seconds, smallest_sufficient

ACCURACY = 1e-5
LADDER = (25, 50, 100, 150, 200, 300, 400, 600, 1_000, 1_500, 2_000)
IPOPT_TOLERANCES = (1e-3, 1e-4, 1e-5, 1e-6, 1e-8)
MISSING = "not installed: pip install 'petrogym[benchmark]'"


def verdict(
    ours: float, peer: float | None, target: float, quick: bool, accurate: bool = True
) -> Row:
    ratio = None if peer is None else peer / ours
    met = None if ratio is None or quick else bool(accurate and ratio >= target)
    return {"seconds": ours, "peer_seconds": peer, "ratio": ratio, "target": target, "met": met}


def _race(
    ours: Callable[..., object],
    rivals: Sequence[Work],
    target: float,
    quick: bool,
    accurate: bool,
    scale: float = 1.0,
) -> Row:
    """The fastest of `rivals` counts, times `scale`. There are none if the peer is missing."""
    every, one, *others = median_seconds(ours, partial(ours, threads=1), *rivals, quick=quick)
    peer = scale * min(others) if others else None
    return {**verdict(every, peer, target, quick, accurate), "one_thread_seconds": one}


def quantecon(quick: bool) -> Iterator[Row]:
    scenario, nodes = load_scenario("gas-one-tank-stochastic"), 40 if quick else 1_000
    peer = peers.quantecon_solver(scenario, nodes) if peers.installed("quantecon") else None
    expected = peer() if peer else None
    for actions, control, allowed in ((2, "two controls", 1e-10), (None, "any rate", ACCURACY)):
        ours = partial(solve, scenario, nodes, actions=actions)
        value = ours().value
        gap = None if expected is None else (value - expected) / expected
        # With every rate allowed, ours may rightly earn more.
        accurate = gap is not None and (abs(gap) if actions else -gap) <= allowed
        yield {
            "work": f"One tank, {nodes:,} nodes × 51 prices × {scenario.months} months, {control}",
            "peer": "QuantEcon, sparse, two controls",
            **_race(ours, [peer] if peer else [], 50, quick, accurate),
            "value": value,
            "peer_value": expected,
            "accuracy": MISSING if gap is None else f"ours differs by {gap:+.1e}",
        }


def _sufficient(scenario: Scenario, optimum: float, quick: bool) -> tuple[int, float]:
    return smallest_sufficient(
        LADDER[:5] if quick else LADDER,
        lambda nodes: 1 - solve(scenario, nodes).value / optimum,
        ACCURACY,
    )


def algorithm_1(quick: bool) -> Iterator[Row]:
    scenario, side = load_scenario("gas-two-tank"), 40 if quick else 400
    solve_on_control_grid(scenario, nodes=5)
    optimum, values = solve(scenario, 400 if quick else 6_000).value, []

    def peer() -> None:  # too slow to be run once more for its value
        values.append(solve_on_control_grid(scenario, nodes=side, controls=50).value)

    nodes, error = _sufficient(scenario, optimum, quick)
    ours = partial(solve, scenario, nodes)
    timings = _race(ours, [peer], 100, quick, error <= ACCURACY)
    earned = values[0]
    yield {
        "work": f"Two tanks, a plan within 1e-5, {nodes:,} nodes",
        "peer": f"Algorithm 1, {side} × {side} nodes, 50 controls",
        **timings,
        "value": ours().value,
        "peer_value": earned,
        "accuracy": f"below a fine mesh's plan: ours {error:.1e}, peer {1 - earned / optimum:.1e}",
    }


def ipopt(quick: bool) -> Iterator[Row]:
    scenario = load_scenario("gas-one-tank")
    bound = solve(scenario).certify(1e-5 if quick else 1e-7).upper_bound
    assert bound is not None
    nodes, error = _sufficient(scenario, bound, quick)
    ours, rivals, earned, accuracy = partial(solve, scenario, nodes), [], None, MISSING
    if peers.installed("casadi"):
        program = peers.Ipopt(scenario)
        settings = itertools.product(IPOPT_TOLERANCES, ("monotone", "adaptive"))
        values = {
            solver: program.earned(solver())
            for solver in itertools.starmap(program.solver, settings)
        }
        enough = min((1 - ACCURACY) * bound, max(values.values()))
        able = [solver for solver, value in values.items() if value >= enough]
        rivals = [able[int(np.argmin(median_seconds(*able, quick=quick)))]]
        earned = values[rivals[0]]
        accuracy = f"below a proven bound: ours {error:.1e}, peer {1 - earned / bound:.1e}"
    yield {
        "work": f"One tank, a plan within 1e-5, {nodes:,} nodes",
        "peer": "IPOPT through CasADi",
        **_race(ours, rivals, 100, quick, error <= ACCURACY),
        "value": ours().value,
        "peer_value": earned,
        "accuracy": accuracy,
    }


def foresight(quick: bool) -> Iterator[Row]:
    scenario, nodes = load_scenario("gas-one-tank-stochastic"), 1_000
    count, sampled = (32, 8) if quick else (10_000, 100)
    paths = price_paths(scenario, episode_seeds(Purpose.SCORING, 0, count))
    known = [scenario.replace(prices={"values": path.tolist()}) for path in paths[:sampled]]
    ours = partial(anticipative, scenario, paths=paths, nodes=nodes)

    def in_turn() -> list[float]:
        return [solve(one, nodes).value for one in known]

    def in_a_pool() -> list[float]:
        with ThreadPoolExecutor(thread_count(None)) as pool:
            return list(pool.map(lambda one: solve(one, nodes, threads=1).value, known))

    together, singly = ours(paths=paths[:sampled]).values, np.array(in_turn())
    gap = float(np.abs(together / singly - 1).max())
    yield {
        "work": f"Anticipative optimum of {count:,} paths, {nodes:,} nodes",
        "peer": f"Single solves: {sampled} timed, and scaled",
        **_race(ours, [in_turn, in_a_pool], 3, quick, gap <= ACCURACY, count / sampled),
        "value": float(together.mean()),
        "peer_value": float(singly.mean()),
        "accuracy": f"no path of those differs by more than {gap:.1e}",
    }
