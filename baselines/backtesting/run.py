"""The out-of-sample test: fit on earlier prices, solve, and play the prices that followed."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from petrogym.baselines.backtesting.models import Model, fit_model
from petrogym.baselines.backtesting.players import PLAYERS
from petrogym.baselines.backtesting.result import Backtest
from petrogym.baselines.backtesting.series import load_history
from petrogym.baselines.backtesting.window import Played, play_window
from petrogym.baselines.dp.induction import Induction, require_room
from petrogym.baselines.dp.mesh import build_mesh
from petrogym.baselines.dp.mesh_size import Nodes, batch_grid_size, first_columns
from petrogym.baselines.dp.simd import WIDTH
from petrogym.baselines.optimum.foresight import path_optima
from petrogym.baselines.solver import load_task
from petrogym.catalog import load_problem
from petrogym.common import limits
from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError, argument, suggestion
from petrogym.common.files import PathLike
from petrogym.common.months import month_label, month_number
from petrogym.jit.threads import Progress, thread_count
from petrogym.model.scenario import Scenario
from petrogym.prices.fitting import MIN_MONTHS, MIN_SEASONAL_MONTHS, PROCESSES
from petrogym.prices.series import History
from petrogym.simulation.simulator import Simulator


def backtest(
    source: Any,
    series: str | None = None,
    *,
    prices: PathLike | Mapping[str, Any] | None = None,
    processes: Sequence[str] | None = None,
    policies: Sequence[str] | None = None,
    history: int = 60,
    rolling: bool = False,
    every: int = 12,
    first: str | None = None,
    last: str | None = None,
    refit: bool = False,
    seasonal: bool = False,
    nodes: Nodes = None,
    actions: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Backtest:
    """Test price processes and policies on prices that they have not seen.

    See `docs/how-to/backtest.md`.

    Each window is as long as the scenario's horizon, and begins with the field's initial state.
    Of the scenario's own `[prices]`, only the currency and the name of the history are used.

    The threshold policies are tuned on 256 paths of the fitted process. When a price leaves the
    solver's grid, the same process is solved again from that price. Missing months can only be
    filled with the previous price, and quarterly or yearly means are refused, because they would
    reveal later prices.

    Args:
        source: A petrogym environment, a `Scenario`, a built-in name or a TOML file.
        series: The name of a built-in series. The default is the scenario's own series or file.
        prices: In place of `series`, the path of a price file, or the keys of known prices, such
            as `{"file": ..., "unit": ...}` or `{"values": [...], "start": "2000-01"}`.
        processes: The processes to fit, by their names in `fit_prices`. The default is all.
        policies: Any of "threshold", "falling-threshold", "replan" and "optimal", by default all.
            Always open and foresight are always included.
        history: The minimum number of months before a window, which its first fit uses.
        rolling: Whether each fit uses only the last `history` months, and not all earlier ones.
        every: The number of months between the starts of two windows.
        first: The start of the first window, such as "2006-01". The default is the earliest.
        last: No window starts after this month.
        refit: Whether to fit, solve and tune again after each 12 months of a window.
        seasonal: Whether the fits include a factor for each calendar month.
        nodes: The size of the mesh, as in `solve`. The default is coarser.
        actions: Allow only this many evenly spaced rates.
        threads: The number of threads, by default one per core. The result does not depend on it.
        progress: A function that is called now and then with the steps done and their total.

    Returns:
        A `Backtest`, with the NPV of each policy in each window, and their summary.

    Example:
        >>> result = backtest("gas-one-tank", "henry-hub", processes=["gbm"], every=60)
        >>> result.starts, result.independent_windows
        (['2004-01', '2009-01'], 1)
    """
    scenario, actions = load_problem(source, actions)
    load_task(scenario.require_one_field(), actions).require("backtest")
    processes = _chosen("processes", processes, PROCESSES)
    policies = _chosen("policies", policies, tuple(PLAYERS))
    for key, flag in {"rolling": rolling, "refit": refit, "seasonal": seasonal}.items():
        if not isinstance(flag, bool | np.bool_):
            raise InputError(f"must be True or False, not {flag!r:.60}", key=key)
    shortest = MIN_SEASONAL_MONTHS if seasonal else MIN_MONTHS
    history = limits.whole_number("history", history, shortest, limits.MONTHS)
    every = limits.whole_number("every", every, 1, limits.MONTHS)
    threads = thread_count(threads)
    months = scenario.months
    if months > limits.REPLANNED_MONTHS:
        raise InputError(f"a backtest takes at most {limits.REPLANNED_MONTHS:,}", key="months")
    real, warnings = load_history(scenario, series, prices)
    starts = _starts(scenario, real, history, every, first, last)
    paths = np.array([real.window(month_label(start), months) for start in starts])
    induction = _prepare_field(scenario, real.values[:history], nodes, actions)
    simulator = induction.simulator

    fits: dict[str, dict[str, dict[str, Any]]] = {process: {} for process in processes}

    @functools.cache
    def fit(process: str, month: int) -> Model:
        model = fit_model(
            real, process, month - history if rolling else real.first, month, seasonal
        )
        fits[process][month_label(month)] = model.keys
        return model

    played: dict[tuple[str, str], list[Played]] = {
        (process, policy): [] for process in processes for policy in policies
    }
    for index, (start, path) in enumerate(zip(starts, paths, strict=True)):
        for done, ((process, policy), row) in enumerate(played.items(), 1):
            player = PLAYERS[policy](induction, start, threads)
            fitter = functools.partial(fit, process)
            row.append(play_window(simulator, player, fitter, start, path, refit))
            if progress is not None:
                progress(index * len(played) + done, len(starts) * len(played))
    failures = _fit_warnings(played)
    played = {key: row for key, row in played.items() if any(one.fits for one in row)}
    if not played:
        raise InputError(
            f"{real.name}: {failures[0]}; change the process, or try {argument('rolling')}"
        )
    warnings += failures + _field_warnings(scenario, simulator, starts, seasonal)
    if (paths <= 0).any():
        warnings.append(
            "some prices are not positive; they are paid as they are, but the processes forecast "
            "from the lowest positive price so far"
        )
    always_open = np.array([simulator.open_value(path) for path in paths])
    # Foresight comes from a mesh, and what a policy did is a plan too.
    earned = [np.array([one.value for one in row]) for row in played.values()]
    foresight = np.max([path_optima(simulator, paths, nodes, threads), always_open, *earned], 0)
    settings = {
        "history": history,
        "rolling": bool(rolling),
        "every": every,
        "refit": bool(refit),
        "seasonal": bool(seasonal),
        "actions": actions,
    }
    labels = list(map(month_label, starts))
    return Backtest(
        scenario, real.name, labels, settings, paths, always_open, foresight, played, fits, warnings
    )


def _chosen(key: str, names: Sequence[str] | None, known: Sequence[str]) -> list[str]:
    if names is None:
        return list(known)
    names = [names] if isinstance(names, str) else names
    if not isinstance(names, Sequence) or not names:
        raise InputError(f"must list some of {', '.join(known)}", key=key)
    for name in names:
        if name not in known:
            raise InputError(f"{name!r} is not offered; {suggestion(str(name), known)}", key=key)
    return list(dict.fromkeys(names))


def _starts(
    scenario: Scenario, real: History, history: int, every: int, first: str | None, last: str | None
) -> range:
    """Return the first month of each window."""
    earliest = real.first + history
    latest = real.last + 1 - scenario.months
    if earliest > latest:
        raise InputError(
            f"{real.name}: has {len(real.values)} months, and one window needs {history} to fit "
            f"and {scenario.months} to play; lower {argument('history')} or {argument('months')}"
        )
    possible = f"windows can start from {month_label(earliest)} to {month_label(latest)}"
    if last is not None:
        latest = min(latest, _month("last", last))
    if first is not None:
        start = _month("first", first)
        if not earliest <= start <= latest:
            before = f", and not after {argument('last')}" if last else ""
            raise InputError(f"{possible}{before}; give such a month", key="first")
    elif latest < earliest:
        raise InputError(f"{possible}; give such a month", key="last")
    else:
        # Yearly windows begin in the scenario's month of the year, if there is room.
        start = earliest
        if scenario.first_month and every % 12 == 0:
            start += (month_number(scenario.first_month) - earliest) % 12
        start = start if start <= latest else earliest
    starts = range(start, latest + 1, every)
    if len(starts) > limits.BACKTEST_WINDOWS:
        raise InputError(
            f"gives {len(starts):,} windows and the limit is {limits.BACKTEST_WINDOWS:,}; raise it",
            key="every",
        )
    return starts


def _month(key: str, label: Any) -> int:
    try:
        return month_number(str(label))
    except InputError as error:
        raise InputError(str(error), key=key) from None


def _prepare_field(
    scenario: Scenario, earlier: Floats, nodes: Nodes, actions: int | None
) -> Induction:
    """Return the field on its mesh, without anything that may come from later prices."""
    field = scenario.replace(
        units="metric",
        start=scenario.first_month,  # dated downtime keeps its place in the field's life
        prices={"values": [0.0] * scenario.months, "currency": scenario.prices.currency},
        price_scale=float(np.abs(earlier).mean()) or 1.0,
    )
    simulator = Simulator(field, actions)
    if nodes is None and simulator.reservoir.physical_size == 1:
        nodes = first_columns(simulator)
    columns, rows = batch_grid_size(simulator, nodes)
    require_room(simulator, columns, rows, 2 * WIDTH)
    return Induction(simulator, build_mesh(simulator, columns, rows))


def _fit_warnings(played: Mapping[tuple[str, str], list[Played]]) -> list[str]:
    """Describe the fits that failed, and the prices that left a grid."""
    failed: dict[tuple[str, str], list[str]] = {}
    warnings = []
    for (process, policy), row in played.items():
        if failures := {month: why for one in row for month, why in one.failures.items()}:
            month = min(failures)
            more = f" and {len(failures) - 1} later dates" if len(failures) > 1 else ""
            outcome = "each policy then kept its last fit, or without one kept the well open"
            text = f"failed for {month}{more} ({failures[month]}); {outcome}"
            if not any(one.fits for one in row):
                text = f"failed in every window ({failures[max(failures)]}), so it is left out"
            failed.setdefault((process, text), []).append(policy)
        if count := sum(one.off_grid for one in row):
            warnings.append(
                f"{process}: prices left the grid in {count} months of "
                f"{sum(one.off_grid > 0 for one in row)} windows; the process was solved again "
                "from each such price"
            )
    texts = [f"{process} ({', '.join(names)}) {text}" for (process, text), names in failed.items()]
    return texts + warnings


def _field_warnings(
    scenario: Scenario, simulator: Simulator, starts: range, seasonal: bool
) -> list[str]:
    warnings = []
    if getattr(scenario.prices, "seasonal", None) and not seasonal:
        fix = argument("seasonal", True)
        warnings.append(f"the scenario's own seasons are not used; {fix} fits them")
    own = month_number(scenario.first_month or "2000-01")
    if simulator.reservoir.calendar is not None and any((start - own) % 12 for start in starts):
        warnings.append("downtime counts from the start of each window, so it changes its season")
    if simulator.reservoir.physical_size == 3:
        warnings.append(f"the mesh of this field is coarse; compare a larger {argument('nodes')}")
    return warnings
