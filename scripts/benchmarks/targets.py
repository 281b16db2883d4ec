"""The speed of our solver, compared with other methods (the peers) at equal accuracy."""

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
MESH_SIZES = (25, 50, 100, 150, 200, 300, 400, 600, 1_000, 1_500, 2_000)
IPOPT_TOLERANCES = (1e-3, 1e-4, 1e-5, 1e-6, 1e-8)
MISSING = "not installed: needs the extra 'benchmark'"


def verdict(
    ours: float, peer: float | None, target: float, quick: bool, accurate: bool = True
) -> Row:
    """Return both times, the speed-up, and whether the speed-up meets the target."""
    ratio = None if peer is None else peer / ours
    met = None if ratio is None or quick else bool(accurate and ratio >= target)
    return {"seconds": ours, "peer_seconds": peer, "ratio": ratio, "target": target, "met": met}


def compare(
    ours: Callable[..., object],
    peer_runs: Sequence[Work],
    target: float,
    quick: bool,
    accurate: bool,
    scale: float = 1.0,
) -> Row:
    """Time ours against the fastest of `peer_runs`, whose time is multiplied by `scale`.

    `peer_runs` is empty if the peer is not installed.
    """
    one_thread = partial(ours, threads=1)
    seconds, serial, *others = median_seconds(ours, one_thread, *peer_runs, quick=quick)
    peer = scale * min(others) if others else None
    return verdict(seconds, peer, target, quick, accurate) | {"one_thread_seconds": serial}


def quantecon(quick: bool) -> Iterator[Row]:
    """Compare with QuantEcon's backward induction on the same mesh and price chain."""
    scenario = load_scenario("gas-one-tank-stochastic")
    nodes = 40 if quick else 1_000
    peer = peers.quantecon_solver(scenario, nodes) if peers.installed("quantecon") else None
    expected = peer() if peer else None
    for actions, control, allowed in ((2, "two controls", 1e-10), (None, "any rate", ACCURACY)):
        ours = partial(solve, scenario, nodes, actions=actions)
        value = ours().value
        gap = None if expected is None else (value - expected) / expected
        # With every rate allowed, our optimum may be higher than the peer's.
        accurate = gap is not None and (abs(gap) if actions else -gap) <= allowed
        yield {
            "work": f"One tank, {nodes:,} nodes × 51 prices × {scenario.months} months, {control}",
            "peer": "QuantEcon, sparse, two controls",
            **compare(ours, [peer] if peer else [], 50, quick, accurate),
            "value": value,
            "peer_value": expected,
            "accuracy": MISSING if gap is None else f"ours differs by {gap:+.1e}",
        }


def _sufficient(scenario: Scenario, optimum: float, quick: bool) -> tuple[int, float]:
    """Return the smallest mesh whose plan is within `ACCURACY` of the optimum, and its error."""
    sizes = MESH_SIZES[:5] if quick else MESH_SIZES
    return smallest_sufficient(sizes, lambda n: 1 - solve(scenario, n).value / optimum, ACCURACY)


def algorithm_1(quick: bool) -> Iterator[Row]:
    """Compare with the paper's Algorithm 1, which searches a grid of controls."""
    scenario = load_scenario("gas-two-tank")
    side = 40 if quick else 400
    solve_on_control_grid(scenario, nodes=5)
    optimum = solve(scenario, 400 if quick else 6_000).value
    values = []

    def peer() -> None:  # it keeps its value, because another run would take too long
        values.append(solve_on_control_grid(scenario, nodes=side, controls=50).value)

    nodes, error = _sufficient(scenario, optimum, quick)
    ours = partial(solve, scenario, nodes)
    timings = compare(ours, [peer], 100, quick, error <= ACCURACY)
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
    """Compare with the fastest settings of IPOPT that reach the same accuracy."""
    scenario = load_scenario("gas-one-tank")
    bound = solve(scenario).certify(1e-5 if quick else 1e-7).upper_bound
    assert bound is not None
    nodes, error = _sufficient(scenario, bound, quick)
    ours = partial(solve, scenario, nodes)
    peer_runs = []
    earned = None
    accuracy = MISSING
    if peers.installed("casadi"):
        program = peers.Ipopt(scenario)
        settings = itertools.product(IPOPT_TOLERANCES, ("monotone", "adaptive"))
        solvers = itertools.starmap(program.solver, settings)
        values = {solver: program.earned(solver()) for solver in solvers}
        enough = min((1 - ACCURACY) * bound, max(values.values()))
        accurate = [solver for solver, value in values.items() if value >= enough]
        peer_runs = [accurate[int(np.argmin(median_seconds(*accurate, quick=quick)))]]
        earned = values[peer_runs[0]]
        accuracy = f"below a proven bound: ours {error:.1e}, peer {1 - earned / bound:.1e}"
    yield {
        "work": f"One tank, a plan within 1e-5, {nodes:,} nodes",
        "peer": "IPOPT through CasADi",
        **compare(ours, peer_runs, 20, quick, error <= ACCURACY),
        "value": ours().value,
        "peer_value": earned,
        "accuracy": accuracy,
    }


def perfect_information(quick: bool) -> Iterator[Row]:
    """Compare the batched perfect-information solver with one solve per price path."""
    scenario = load_scenario("gas-one-tank-stochastic")
    nodes = 1_000
    count = 32 if quick else 10_000
    sampled = 8 if quick else 100
    paths = price_paths(scenario, episode_seeds(Purpose.SCORING, 0, count))
    problems = [scenario.replace(prices={"values": path.tolist()}) for path in paths[:sampled]]
    ours = partial(anticipative, scenario, paths=paths, nodes=nodes)

    def sequential() -> list[float]:
        return [solve(one, nodes).value for one in problems]

    def pooled() -> list[float]:
        with ThreadPoolExecutor(thread_count(None)) as pool:
            return list(pool.map(lambda one: solve(one, nodes, threads=1).value, problems))

    batched = ours(paths=paths[:sampled]).values
    separate = np.array(sequential())
    gap = float(np.abs(batched / separate - 1).max())
    yield {
        "work": f"Anticipative optimum of {count:,} paths, {nodes:,} nodes",
        "peer": f"Single solves: {sampled} timed, and scaled",
        **compare(ours, [sequential, pooled], 3, quick, gap <= ACCURACY, count / sampled),
        "value": float(batched.mean()),
        "peer_value": float(separate.mean()),
        "accuracy": f"no path of those differs by more than {gap:.1e}",
    }
