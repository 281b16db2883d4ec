"""What is fuzzed. A target makes the files of one input, and opens them as a user would."""

import functools
import io
import json
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tomli_w
import valid_inputs as valid
from mutations import VALUES, change_archive, change_bytes, change_text, change_tree, save

import petrogym
from petrogym import InputError

SAMPLES = Path(__file__).parents[1] / "samples"
JSON_VALUES = [None, *(value for value in VALUES if not hasattr(value, "isoformat"))]


class Target(NamedTuple):
    """`make(rng)` returns files as {name: bytes}, and `open(folder)` reads them."""

    make: Callable
    open: Callable


def each(*calls):
    """Make every call, and raise an `InputError` only if all of them refuse."""
    refusals = []
    for call in calls:
        try:
            call()
        except InputError as error:
            refusals.append(error)
    if len(refusals) == len(calls):
        raise refusals[0]


def make_table(rng):
    kinds = {"gas": valid.HISTORIES, "oil": valid.FLOODS, "price": valid.PRICES}
    kinds["plan"] = valid.PLANS
    kind = rng.choice(["gas", *kinds])
    text = rng.choice(kinds[kind])
    if rng.random() < 0.1:
        return {kind: _workbook(rng, text)}
    return {kind: save(rng, change_text(rng, text, valid.TABLE_WORDS))}


def _workbook(rng, text):
    import openpyxl

    book = openpyxl.Workbook()
    for line in text.splitlines():
        book.active.append([int(cell) if cell.isdigit() else cell for cell in line.split(",")])
    book.save(file := io.BytesIO())

    def change(name, member):
        return change_text(rng, member.decode()).encode() if "sheet" in name else member

    content = change_archive(rng, file.getvalue(), change)
    return change_bytes(rng, content) if rng.random() < 0.5 else content


def open_table(folder):
    from petrogym.history.reading.production import read_production_file
    from petrogym.history.water_cut import read_flood_history
    from petrogym.plans.read import simulate_file
    from petrogym.prices.reading.monthly import read_prices
    from petrogym.tables import read_table

    (path,) = folder.iterdir()
    table = read_table(path)
    each(table.dates, *(functools.partial(table.numbers, column) for column in table.columns[:20]))
    if path.name == "gas":
        each(lambda: read_production_file(path, "gas"), lambda: _read_gas_history(table))
    elif path.name == "oil":
        read_flood_history(path)
    elif path.name == "plan":
        simulate_file(_short_scenario(), path)
    else:
        read_prices(path)
        _short_scenario().replace(prices={"file": str(path), "fill": "period"})


@functools.cache
def _short_scenario():
    return petrogym.load_scenario("gas-one-tank").replace(months=len(valid.MONTHS))


def _read_gas_history(table):
    """Read as `fit_history` does, without the fit."""
    from petrogym.history.gas.read import read_gas_history
    from petrogym.history.reading.periods import align_periods
    from petrogym.history.reading.prepare import prepare_table
    from petrogym.history.reading.timeline import read_timeline

    table = prepare_table(table, "gas", None, None, None, None, None)
    timeline = align_periods(table, read_timeline(table, None, None, None), None)
    read_gas_history(table, timeline, None, None, None, None, None, None)


def make_dates(rng):
    form = rng.choice(valid.DATES)
    if changes_all := rng.random() < 0.3:
        form = form.replace("{y}", rng.choice(["0000", "0001", "99", "2999", "9999"]))
    cells = [form.format(y=2019, m=m, d=rng.choice([1, 12, 28])) for m in range(1, 7)]
    for row in rng.sample(range(6), rng.choice([0, 1] if changes_all else [1, 1, 2, 6])):
        other = rng.choice(valid.DATES).format(y=2019, m=row + 1, d=2)
        cells[row] = change_text(rng, rng.choice([cells[row], other]), valid.TABLE_WORDS)
    rows = ['"{}";5'.format(cell.replace('"', '""')) for cell in cells]
    return {"dates.csv": "\n".join(["Date;Price (EUR/MWh)", *rows]).encode()}


def open_dates(folder):
    from petrogym.prices.reading.monthly import read_prices
    from petrogym.tables import read_table

    path = folder / "dates.csv"
    table = read_table(path)
    orders = (functools.partial(table.dates, order) for order in (None, "dmy", "mdy", "ymd"))
    each(*orders, lambda: read_prices(path))


def make_unit(rng):
    return {"unit.txt": change_text(rng, rng.choice(valid.UNITS), valid.TABLE_WORDS).encode()}


def open_unit(folder):
    from petrogym.tables import Column, parse_unit
    from petrogym.units import dimensions
    from petrogym.units.multipliers import title_multiplier
    from petrogym.units.price import parse_price_unit

    text = (folder / "unit.txt").read_bytes().decode()
    title_multiplier(text)
    unit = Column(1, (text, "Sm3"), "number", []).unit
    assert unit is None or 0 < unit.size < np.inf
    known = [d for d in vars(dimensions).values() if isinstance(d, dimensions.Dimension)]
    conversions = (functools.partial(dimensions.conversion, text, d) for d in known)
    each(lambda: parse_unit(text), lambda: parse_price_unit(text), *conversions)


def make_deck(rng):
    texts = {"case.data": valid.FLUID, "more.inc": rng.choice(valid.SATURATIONS)}
    if rng.random() < 0.3:
        texts = {"well.vfp": valid.LIFT}
    name = rng.choice(list(texts))
    changed = save(rng, change_text(rng, texts[name], valid.DECK_WORDS))
    return {name: text.encode() for name, text in texts.items()} | {name: changed}


def open_deck(folder):
    from petrogym.eclipse import read_fluid, read_lift

    if (folder / "well.vfp").exists():
        read_lift(folder / "well.vfp")
    else:
        read_fluid(folder / "case.data")


@functools.cache
def _scenarios():
    from petrogym.catalog import built_in_text

    texts = [built_in_text(name) for name in petrogym.scenario_names()]
    gas = tomllib.loads(built_in_text("gas-one-tank"))
    oil = tomllib.loads(built_in_text("black-oil"))
    network = tomllib.loads(built_in_text("gas-network"))
    del network["well"][0]["tubing"]
    network["well"][0]["lift"] = {"file": "well.vfp", "water_per_sm3": 1e-5}
    drive = {"compressibility": 1e-4, "residual_gas_saturation": 0.3}
    others = [
        gas | {"months": 12, "prices": {"file": "prices.csv"}},
        gas | {"aquifer": {"water_volume": 1e8, "productivity": 1e3} | drive},
        oil | {"eclipse": {"files": ["case.data"], "units": "field", "pvt_region": 1}},
        network,
    ]
    prices = [
        {"levels": [0.1, 0.4], "transition": [[0.9, 0.1], [0.3, 0.7]], "initial": 1},
        {"process": "gbm", "initial_price": 0.2, "volatility": 0.1, "drift": 0.001},
        {"process": "mean-reverting", "level": 0.2, "persistence": 0.9, "volatility": 0.1},
        {"mean": 0.2, "persistence": 0.9, "volatility": 0.1, "seasonal": [1.0] * 12, "nodes": 5},
        {"process": "bootstrap", "values": [0.1, 0.2, 0.3, 0.2], "block": 2},
        {"process": "windows", "values": [0.1, 0.2] * 4},
    ]
    others += [gas | {"months": 6, "prices": section} for section in prices]
    return [*texts, *map(tomli_w.dumps, others)]


def _change_toml(rng, text):
    if rng.random() < 0.3:
        return save(rng, change_text(rng, text))
    return save(rng, tomli_w.dumps(change_tree(rng, tomllib.loads(text))))


def make_scenario(rng):
    named = {"prices.csv": valid.PRICES[0], "well.vfp": valid.LIFT, "case.data": valid.FLUID}
    named["more.inc"] = valid.SATURATIONS[0]
    files = {name: text.encode() for name, text in named.items()}
    return files | {"field.toml": _change_toml(rng, rng.choice(_scenarios()))}


def open_scenario(folder):
    from petrogym.simulation.variants import simulator_for

    scenario = petrogym.load_scenario(folder / "field.toml")
    scenario.to_toml()
    if scenario.fully_observed:
        simulator_for(scenario)


def _change_json(rng, content):
    if rng.random() < 0.25:
        return save(rng, change_text(rng, content.decode()))
    return json.dumps(change_tree(rng, json.loads(content), JSON_VALUES)).encode()


def make_solution(rng):
    content = rng.choice(
        sorted([*SAMPLES.glob("solution-*"), *SAMPLES.glob("*/solutions/*")])
    ).read_bytes()
    if rng.random() < 0.3:
        return {"solution.npz": change_bytes(rng, content)}

    def change(name, member):
        if rng.random() < 0.25:  # the first 128 bytes give the type and the shape
            head = change_text(rng, member[10:128].decode()).encode()[:60_000]
            return member[:8] + len(head).to_bytes(2, "little") + head + member[128:]
        array = np.load(io.BytesIO(member))
        if name == "header.npy":
            array = np.frombuffer(_change_json(rng, array.tobytes()), np.uint8)
        elif array.size and array.dtype.kind == "f" and rng.random() < 0.5:
            array.flat[rng.randrange(array.size)] = rng.choice([0, -1, 1e30, np.nan, np.inf])
        else:
            kind = rng.choice([str, bool, complex, np.int8, np.float16, ">f8"])
            shapes = [array[::-1], array[:0], array[1:], array[None], array.T, array.sum()]
            with np.errstate(all="ignore"):
                array = rng.choice([*shapes, array * 0, array.astype(kind)])
        np.save(file := io.BytesIO(), array)
        return file.getvalue()

    return {"solution.npz": change_archive(rng, content, change)}


def open_solution(folder):
    from petrogym.baselines import Solution

    solution = Solution.load(folder / "solution.npz")
    space = solution.observation_space
    solution.predict((space.low + space.high) / 2)  # the kernels check no index


def make_run(rng):
    run = rng.choice([SAMPLES / "run-format-1", *sorted(SAMPLES.glob("release-*/runs/*"))])
    files = {path.name: path.read_bytes() for path in sorted(run.iterdir())}
    name = rng.choice(["run.json", "run.json", *files])
    if rng.random() < 0.05:
        del files[name]
    elif name.endswith(".json"):
        files[name] = _change_json(rng, files[name])
    elif name.endswith(".toml"):
        files[name] = _change_toml(rng, files[name].decode())
    else:  # the checksums stay as they were, so that no altered pickle is run
        files[name] = change_bytes(rng, files[name])
    return files


def open_run(folder):
    from petrogym.agents import Run

    run = Run(folder)
    run.predict(np.zeros(run.observation_space.shape, np.float32))


def make_config(rng):
    algo = rng.choice(["ppo", "sac", "dqn"])
    tuned = Path(__file__).parents[2] / "agents" / "tuned" / f"{algo}.toml"
    return {f"{algo}.toml": _change_toml(rng, tuned.read_text(encoding="utf-8"))}


def open_config(folder):
    from petrogym.agents.runs.settings import resolve_settings
    from petrogym.common.toml import read_toml

    (path,) = folder.iterdir()
    changes = read_toml(path)
    for shaped in (False, True):
        json.dumps(resolve_settings(path.stem, shaped, changes))  # `run.json` stores them


TARGETS = {
    "tables": Target(make_table, open_table),
    "dates": Target(make_dates, open_dates),
    "units": Target(make_unit, open_unit),
    "decks": Target(make_deck, open_deck),
    "scenarios": Target(make_scenario, open_scenario),
    "config": Target(make_config, open_config),
    "solutions": Target(make_solution, open_solution),
    "runs": Target(make_run, open_run),
}
