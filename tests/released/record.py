"""Record the interface, episodes and files of a release in `tests/samples/release-<version>`.

Install the release with every extra, and then run this from the folder `tests`:

    python -m released.record CHECKOUT_OF_THE_RELEASE

The checkout supplies the documentation. The tests check every recorded release. Never record a
release again to make a test pass, because users still have its files and scripts.
"""

import argparse
import ast
import contextlib
import enum
import importlib
import inspect
import json
import pkgutil
import re
import shutil
import zipfile
from pathlib import Path

import gymnasium as gym
import numpy as np
from released import episodes, interface

import petrogym
from petrogym.agents import export_dataset, train
from petrogym.baselines import evaluate, solve

# Stored files use these paths, or the documentation names them without an import statement.
OTHER_PATHS = {
    "petrogym": ["__version__"],
    "petrogym.agents.dueling": ["DuelingDQNPolicy", "DuelingSACPolicy"],
    "petrogym.agents.exploring": ["ExploringPolicy"],
    "petrogym.agents.shared_paths": ["GroupReplayBuffer", "GroupRolloutBuffer"],
    "petrogym.catalog": [],
    "petrogym.envs.single": ["ReservoirEnv"],
    "petrogym.envs.vector": ["ReservoirVectorEnv"],
    "petrogym.prices.from_file": ["PriceFileWarning"],
}
PROTOCOLS = ("__call__", "__getitem__", "__iter__", "__len__")
GROWING_LISTS = ("BASELINES", "HIDDEN_BASELINES")
SCENARIOS = (
    "gas-one-tank-stochastic",
    "gas-two-tank",
    "waterflood",
    "gas-network",
    "black-oil",
    "gas-hidden",
    "gas-operations-stochastic",
    "waterflood-operations-stochastic",
)
# Each solution has its nodes and its number of discrete actions. A hidden field cannot be saved.
SOLUTIONS = {
    "gas-operations-stochastic": (8, None),
    "gas-two-tank": ((12, 3), 3),
    "black-oil": (4, None),
}
REPLAY = {"buffer_size": 1000, "learning_starts": 64}
AGENTS = {"ppo": {"n_steps": 12}, "sac": REPLAY, "dqn": REPLAY | {"actions": 5}}


def documentation(checkout):
    """Return the text of the README, the pages and the examples."""
    files = [checkout / "README.md", *checkout.glob("docs/*.md"), *checkout.glob("docs/examples/*")]
    return "\n".join(file.read_text(encoding="utf-8") for file in sorted(files) if file.is_file())


def public_paths(docs):
    """Return the names to pin for each module, and the objects that are in an `__all__`."""
    walked = pkgutil.walk_packages(petrogym.__path__, "petrogym.")
    modules = {"petrogym", *(each.name for each in walked if "__main__" not in each.name)}
    paths = {module: set(names) for module, names in OTHER_PATHS.items()}
    exported = []
    for name in sorted(modules):
        module = importlib.import_module(name)
        if hasattr(module, "__all__"):
            paths.setdefault(name, set()).update(module.__all__)
            exported += [getattr(module, each) for each in module.__all__]
    dotted = re.findall(r"(?<![\w/])petrogym(?:\.\w+)+", docs)
    for line in re.findall(r"^from petrogym\S* import .*", docs, re.MULTILINE):
        statement = ast.parse(line).body[0]
        dotted += [f"{statement.module}.{each.name}" for each in statement.names]
    for path in dotted:
        if path in modules:
            paths.setdefault(path, set())
        else:
            module, name = path.rsplit(".", 1)
            paths.setdefault(module, set()).add(name)
    return paths, exported


def members(owner, documented, is_exported):
    """Describe the fields and the documented members, or all members of an exported class."""
    cls = owner if inspect.isclass(owner) else type(owner)
    ours = [each for each in cls.__mro__ if each.__module__.startswith("petrogym")]
    defined = {name for each in ours for name in vars(each) if not name.startswith("model_")}
    names = set(interface.field_names(cls)) | (defined if is_exported else defined & documented)
    if owner is not cls:
        names |= set(getattr(owner, "__dict__", ())) & documented
    names = {name for name in names if not name.startswith("_")} | (defined & set(PROTOCOLS))
    return {name: interface.member(owner, name) for name in sorted(names)}


def describe(name, value, documented, exported):
    """Describe one public name. An empty description pins only that the name exists."""
    if isinstance(value, enum.EnumType):
        return {"values": {each.name: each.value for each in value}}
    if inspect.isclass(value):
        return {
            "constructor": interface.constructor(value),
            "bases": [each.__name__ for each in value.__mro__ if each.__module__ == "builtins"],
            "members": members(value, documented, any(value is each for each in exported)),
        }
    if inspect.isfunction(getattr(value, "py_func", value)):
        return {"parameters": interface.parameters(value)}
    if name in GROWING_LISTS:
        return {"contains": list(value)}
    if name == "__version__" or interface.plain(value) == interface.OPAQUE:
        return {}
    return {"value": interface.plain(value)}


def record_interface(checkout, env_ids):
    docs = documentation(checkout)
    fenced = "\n".join(re.findall(r"```python(.*?)```", docs, re.DOTALL))
    prose = re.sub(r"```.*?```", "", docs, flags=re.DOTALL)
    documented = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", prose))))
    documented |= set(re.findall(r"\.(\w+)", fenced))
    documented |= set(re.findall(r"\w+", " ".join(re.findall(r"# it has (.*)", fenced))))
    documented |= {f"{name}_interval" for name in documented}
    paths, exported = public_paths(docs)
    modules = {}
    for path, names in sorted(paths.items()):
        module = importlib.import_module(path)
        modules[path] = {
            name: describe(name, getattr(module, name), documented, exported)
            for name in sorted(names)
        }
    described = {
        "modules": modules,
        "all": {
            path: sorted(module.__all__)
            for path in modules
            if hasattr(module := importlib.import_module(path), "__all__")
        },
        "returned": {
            call: members(value, documented, False)
            for call, value in interface.returned_objects().items()
        },
        "commands": interface.commands(),
        "environments": {env_id: interface.environment(env_id) for env_id in env_ids},
    }
    write_json("interface.json", described, 3)


def record_episodes(env_ids):
    """Store two vector episodes of each id. A single environment must repeat each of them."""
    arrays = {}
    for env_id in env_ids:
        env = gym.make(env_id).unwrapped
        months = env.scenario.months
        width = env.action_space.shape[0]
        actions = np.random.default_rng(0).integers(-4, 5, (months + 6, 2, width)) / 4
        if width == 3:
            actions[:, :, 1:] = 1  # The well is open and is not abandoned.
            actions[months - 10, 0, 2] = -1  # The first environment abandons it late.
        actions[20:24, :, :2] = -1  # The well is shut in, and then restarts.
        actions[60:100, 1, :2] = -1
        actions = actions.astype(np.float32)
        columns = episodes.play_vector(env_id, actions)
        columns["action"] = np.concatenate([np.zeros_like(actions[:1]), actions])
        # One record of whole columns compresses better than one record for each step.
        kinds = [(key, column.dtype, column.shape) for key, column in columns.items()]
        arrays[env_id.removeprefix("petrogym/")] = np.array(tuple(columns.values()), kinds)
    np.savez_compressed("episodes.npz", **arrays)


def short(name):
    return petrogym.load_scenario(name).replace(months=6)


def observations_of(scenario, actions):
    """Return the observations of an episode with seeded random actions."""
    env = gym.make("petrogym/GasOneTank-v0", scenario=scenario, actions=actions)
    env.action_space.seed(0)
    first, _ = env.reset(seed=0)
    rest = [env.step(env.action_space.sample())[0] for _ in range(scenario.months - 1)]
    return np.array([first, *rest])


def record_scenarios():
    Path("scenarios").mkdir()
    expected = {}
    for name in SCENARIOS:
        short(name).save(f"scenarios/{name}.toml")
        env = gym.make("petrogym/GasOneTank-v0", scenario=short(name))
        env.reset(seed=0)
        expected[name] = [env.step(np.ones(env.action_space.shape))[1] for _ in range(6)]
    return expected


def record_solutions():
    Path("solutions").mkdir()
    expected = {}
    for name, (nodes, actions) in SOLUTIONS.items():
        solution = solve(short(name), nodes, actions=actions)
        solution.save(f"solutions/{name}.npz")
        observations = observations_of(short(name), actions)
        expected[name] = {
            "value": solution.value,
            "observations": observations.tolist(),
            "values": solution.values(observations).tolist(),
            "actions": solution.predict(observations)[0].tolist(),
        }
    return expected


def record_runs():
    scenario = short("gas-one-tank-stochastic")
    common = {"environments": 8, "checkpoints": 1, "batch_size": 32, "policy_kwargs.net_arch": [4]}
    expected = {}
    for algo, settings in AGENTS.items():
        folder = Path("runs", algo)
        run = train(scenario, algo, out=folder, steps=192, settings=common | settings)
        shutil.rmtree(folder / "tensorboard")
        shrink(folder / "model.zip")
        observations = observations_of(scenario, run.actions)
        expected[algo] = {
            "observations": observations.tolist(),
            "actions": run.predict(observations)[0].tolist(),
            "model_actions": run.model.predict(observations, deterministic=True)[0].tolist(),
        }
    return expected


def shrink(path):
    """Compress a model, and drop its description of the computer that trained it."""
    with zipfile.ZipFile(path) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    del files["system_info.txt"]
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)


def record_dataset():
    dataset_id = "petrogym/sample-v0"
    policies = ["noisy", "open"]
    scenario = short("gas-one-tank-stochastic")
    dataset = export_dataset(scenario, dataset_id, policies, 1, noise=0.5, folder="datasets")
    returns = [float(episode.rewards.sum()) for episode in dataset]
    return {"id": dataset_id, "policies": policies, "returns": returns}


def record_report():
    evaluate("open", short("gas-operations-stochastic"), episodes=4).to_json("report.json")


def write_json(path, content, depth):
    """Write JSON with one line for each entry at the given depth, which keeps it short."""

    def text(value, level):
        if level == depth or not (value and isinstance(value, dict)):
            return json.dumps(value, ensure_ascii=False)
        indent = "  " * level
        lines = [f'{indent}  "{key}": {text(entry, level + 1)}' for key, entry in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"

    Path(path).write_text(text(content, 0) + "\n", encoding="utf-8")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("checkout", type=Path, help="a checkout of the installed release")
    checkout = parser.parse_args().checkout.resolve()
    folder = interface.SAMPLES / f"release-{petrogym.__version__}"
    if folder.exists():
        parser.error(f"{folder} exists, so this release is already recorded")
    folder.mkdir()
    print(f"Recording the package in {Path(petrogym.__file__).parent}.")
    env_ids = [env_id for env_id in gym.registry if env_id.startswith("petrogym/")]
    with contextlib.chdir(folder):  # With relative paths, no sample can store an absolute one.
        record_episodes(env_ids)
        expected = {
            "scenarios": record_scenarios(),
            "solutions": record_solutions(),
            "runs": record_runs(),
            "dataset": record_dataset(),
        }
        write_json("expected.json", expected, 3)
        record_report()
        record_interface(checkout, env_ids)


if __name__ == "__main__":
    main()
