"""Describe the public interface as plain data, and compare two such descriptions.

A description leaves out annotations, docstrings and the module that defines an object, because a
later release may change them.
"""

import dataclasses
import enum
import functools
import inspect
import typing
from collections.abc import Mapping
from pathlib import Path

import gymnasium as gym
import pydantic
import typer

import petrogym

SAMPLES = Path(__file__).parents[1] / "samples"
RELEASES = sorted(SAMPLES.glob("release-*"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")
OPAQUE = "<object>"


def plain(value):
    """Return a constant or a default as JSON data, or `OPAQUE` if it is not data."""
    if isinstance(value, enum.Enum):
        return plain(value.value)
    if isinstance(value, float):
        return value if abs(value) < float("inf") else repr(value)
    if value is None or isinstance(value, int | str):
        return value
    if isinstance(value, Path):
        return value.as_posix()
    if isinstance(value, pydantic.BaseModel):
        return plain(dict(value))
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, tuple | list):
        return [plain(entry) for entry in value]
    return OPAQUE


def keeps(old, new):
    """Say whether `new` equals `old`, apart from keys that were added to its dictionaries."""
    if isinstance(old, dict) and isinstance(new, dict):
        return all(key in new and keeps(entry, new[key]) for key, entry in old.items())
    return old in (new, OPAQUE)


def parameters(function):
    """Return `[name, kind]` for each parameter, followed by its default if it has one."""
    return [
        [each.name, each.kind.name, *([] if each.default is each.empty else [plain(each.default)])]
        for each in inspect.signature(getattr(function, "py_func", function)).parameters.values()
    ]


def parameter_breaks(old, new):
    """List the reasons why a call that suits the `old` parameters may not suit the `new` ones."""
    breaks = []
    by_name = {each[0]: each for each in new}
    for position, (name, kind, *default) in enumerate(old):
        if kind in VARIADIC:
            if kind not in [each[1] for each in new]:
                breaks.append(f"the variadic parameter {name} is gone")
        elif name not in by_name:
            breaks.append(f"the parameter {name} is gone")
        else:
            _, new_kind, *new_default = by_name[name]
            if new_kind not in (kind, "POSITIONAL_OR_KEYWORD"):
                breaks.append(f"{name} was {kind} and is now {new_kind}")
            if kind in POSITIONAL and new.index(by_name[name]) != position:
                breaks.append(f"{name} is no longer at position {position}")
            if default and not (new_default and keeps(default[0], new_default[0])):
                breaks.append(f"the default of {name} was {default} and is now {new_default}")
    old_names = [each[0] for each in old]
    for name, kind, *default in new:
        if name not in old_names and kind not in VARIADIC and not default:
            breaks.append(f"the new parameter {name} is required")
    return breaks


def field_names(cls):
    """Return the fields of a dataclass, a named tuple or a pydantic model."""
    if dataclasses.is_dataclass(cls):
        return [field.name for field in dataclasses.fields(cls)]
    if issubclass(cls, pydantic.BaseModel):
        return list(cls.model_fields)
    return list(getattr(cls, "_fields", ()))


def constructor(cls):
    """Return the parameters of a class, or None if it only inherits a built-in constructor."""
    if issubclass(cls, pydantic.BaseModel):
        return [
            [name, "KEYWORD_ONLY"]
            + ([] if field.is_required() else [plain(field.get_default(call_default_factory=True))])
            for name, field in cls.model_fields.items()
        ]
    if issubclass(cls, enum.Enum):
        return None
    try:
        return parameters(cls)
    except ValueError:
        return None


def member(owner, name):
    """Return the parameters of a method, or None for any other attribute."""
    cls = owner if inspect.isclass(owner) else type(owner)
    found = inspect.getattr_static(cls, name, None)
    if isinstance(found, classmethod | staticmethod):
        return parameters(getattr(cls, name))
    return parameters(found)[1:] if inspect.isfunction(found) else None


def member_breaks(owner, members):
    """List the recorded `members` that a class or an instance lacks or has changed."""
    cls = owner if inspect.isclass(owner) else type(owner)
    present = {*dir(owner), *field_names(cls)}
    breaks = []
    for name, old in members.items():
        if name not in present:
            breaks.append(f"{name} is gone")
        elif (old is None) != (member(owner, name) is None):
            breaks.append(f"{name} has changed between a method and an attribute")
        elif old is not None:
            breaks += [f"{name}: {text}" for text in parameter_breaks(old, member(owner, name))]
    return breaks


def commands():
    """Describe the arguments and flags of each command. The program's own are under ""."""
    from petrogym.scripts.cli import app

    program = typer.main.get_command(app)
    described = {}
    for name, command in {"": program, **program.commands}.items():
        hints = typing.get_type_hints(inspect.unwrap(command.callback))
        arguments = []
        flags = {}
        for each in command.params:
            entry = {
                "required": each.required,
                "values": 0 if getattr(each, "is_flag", False) else each.nargs,
                "repeats": each.multiple,
                "default": plain(each.default),
                "choices": _choices(hints[each.name]),
            }
            if each.param_type_name == "argument":
                arguments.append(entry)
            else:
                for spelling in (*each.opts, *each.secondary_opts):
                    negates = spelling in each.secondary_opts
                    flags[spelling] = entry | {"long": max(each.opts, key=len), "negates": negates}
        described[name] = {"arguments": arguments, "flags": flags}
    return described


def _choices(annotation):
    """Read the annotation, because each version of Typer stores the choices in another place."""
    for kind in (annotation, *typing.get_args(annotation)):
        if isinstance(kind, enum.EnumType):
            return [each.value for each in kind]
    return None


def environment(env_id):
    """Describe the registration of an environment, its spaces and its units."""
    spec = gym.spec(env_id)
    env = gym.make(env_id).unwrapped
    envs = gym.make_vec(env_id, num_envs=2)
    return {
        "entry_point": spec.entry_point,
        "vector_entry_point": spec.vector_entry_point,
        "kwargs": spec.kwargs,
        "max_episode_steps": spec.max_episode_steps,
        "observation_space": _space(env.observation_space),
        "action_space": _space(env.action_space),
        "vector_observation_space": _space(envs.observation_space),
        "vector_action_space": _space(envs.action_space),
        "discrete_actions": int(gym.make(env_id, actions=3).action_space.n),
        "observation_names": list(env.observation_names),
        "observation_units": list(env.observation_units),
        "info_units": dict(env.info_units),
    }


def _space(box):
    return {"dtype": str(box.dtype), "low": box.low.tolist(), "high": box.high.tolist()}


@functools.cache
def returned_objects():
    """Make one object of each class that public functions return, by public calls alone.

    Most of these classes have no public import path, so the call that returns one identifies it.
    """
    import tempfile

    from petrogym import baselines
    from petrogym.history.water_cut import fit_water_cut, read_flood_history
    from petrogym.prices.reading import read_prices
    from petrogym.scripts.sweeps import read_leaderboard
    from petrogym.scripts.variation import run_experiment
    from petrogym.tables import read_table

    def short(name):
        return petrogym.load_scenario(name).replace(months=6)

    gas = short("gas-one-tank")
    solution = baselines.solve(gas, 50)
    operated = baselines.solve(short("gas-operations-stochastic"), 50)
    hidden = baselines.solve(short("gas-hidden"), 50)
    hidden_env = gym.make("petrogym/GasHidden-v0", scenario=short("gas-hidden"))
    comparison = baselines.compare(["open"], short("gas-one-tank-stochastic"), episodes=4)
    report = comparison["open"]
    flood = petrogym.simulate("waterflood", rates=[9e4] * 240)
    flood_rows = zip(flood.dates[:120], flood["rate"], flood["water_rate"], strict=False)
    texts = {
        "gas.csv": "Day,Pressure (bar),Gp (MSm3)\n0,350,0\n200,303,300\n450,258,640\n700,226,910",
        "prices.csv": "Month,Price (EUR/MWh)\n2024-01,30\n2024-02,26\n2024-03,29",
        "flood.csv": "Month,Oil (Sm3),Water (Sm3)\n"
        + "\n".join(",".join(map(str, row)) for row in flood_rows),
    }
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file, text in texts.items():
            (folder / file).write_text(text, encoding="utf-8")
        gas_fit = petrogym.fit_history(folder / "gas.csv", base="gas-one-tank", tanks=1)
        flood_history = read_flood_history(folder / "flood.csv")
        price_file = read_prices(folder / "prices.csv")
        table = read_table(folder / "gas.csv")
    flood_fit = fit_water_cut(flood_history, "waterflood", holdout=24)
    return {
        "gym.make": gym.make("petrogym/GasOneTank-v0").unwrapped,
        "gym.make_vec": gym.make_vec("petrogym/GasOneTank-v0", num_envs=2),
        "solve": solution,
        "solve.plan": solution.plan,
        "solve.certify": solution.certify(),
        "solve.abandonment": operated.abandonment(episodes=4),
        "solve.switching_prices": operated.switching_prices(months=[0], reserves=[1.5e9]),
        "solve(hidden)": hidden,
        "solve(hidden).predict": hidden.predict(hidden_env.reset(seed=0)[0])[1],
        "evaluate(hidden).bracket": baselines.evaluate(
            "open", hidden_env, episodes=4, solution=hidden
        ).bracket,
        "compare": comparison,
        "compare.difference": comparison.difference("open", "open"),
        "evaluate": report,
        "evaluate.played": report.played,
        "evaluate.regret_table": report.regret_table(),
        "baseline": baselines.baseline("open", gas),
        "anticipative": baselines.anticipative(gas, episodes=1),
        "decline_curve": baselines.decline_curve(gas),
        "solve_decline_curve": baselines.solve_decline_curve(gas),
        "decline_curve_losses": baselines.decline_curve_losses("gas-one-tank", shuffles=2),
        "solve_on_control_grid": baselines.solve_on_control_grid(gas, nodes=20, controls=3),
        "fit_history": gas_fit,
        "read_flood_history": flood_history,
        "fit_water_cut": flood_fit,
        "fit_water_cut.holdout": flood_fit.holdout,
        "read_prices": price_file,
        "read_table": table,
        "run_experiment": run_experiment(gas, "discount_rate", [0, 0.1], ["open"], episodes=1),
        "read_leaderboard": read_leaderboard(SAMPLES / "sweep-format-1"),
    }
