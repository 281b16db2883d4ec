"""The Markdown of the task pages. Nothing is solved here."""

from typing import Any

from petrogym.catalog import load_scenario
from petrogym.common.errors import InputError
from petrogym.data import BUILT_IN
from petrogym.envs.single import ReservoirEnv
from petrogym.scripts.manual import markdown
from petrogym.scripts.task_pages import tables
from petrogym.scripts.task_pages.optima import Optima, Optimum, read_optima
from petrogym.scripts.task_pages.text import PAGES, TEXT, Page

EXAMPLE_ACTIONS = 5

INTRODUCTION = """\
Each task is a Gymnasium environment in which an agent chooses the production of every month, to
maximise the net present value (NPV). [The decision problem](../explanation/decision-problem.md)
defines the tasks, and [Environments](../reference/environments.md) lists what they have in common.
Pass an id to `gym.make` after `import petrogym`. Commands take the name of the scenario."""

HISTORICAL = """\
**Under historical prices, a task is a planning problem.** Every episode has the same prices, so an
agent can memorise the calendar. A high return then does not show that the agent can react to
prices. Under random prices, each episode draws a new path."""

MONEY = """\
All figures are expected NPVs in {unit}, for continuous actions. "Always open" is the policy that
produces at the maximum rate in every month, which has a score of 0."""

REWARD = """\
The reward is the month's cash flow in {unit}, discounted to month 0 at {rate}. The rewards of an
episode add up to its NPV, so train with `gamma=1`."""

END = """\
An episode starts in the field's initial state, and ends with `terminated=True` after {months} steps
of one month each. The options of `reset` can
[start it elsewhere](../reference/environments.md#starting-anywhere)."""

PARAMETERS = """\
The parameters are drawn independently. A value replaces that of the base field, a factor multiplies
it, and an exponent raises it to a power. Values are in the metric units of the
[scenario keys](../reference/scenario-keys.md). `petrogym scenarios {name}` prints the
family's file, and `load_scenario("{name}").base` is the base field."""


def pages() -> dict[str, str]:
    """Return the text of each page, by its path under `docs`."""
    optima = read_optima()
    texts = {page.name: markdown.page(page.title, _task_page(page, optima)) for page in PAGES}
    texts["index"] = markdown.page("Tasks", _index(optima))
    return {f"tasks/{name}.md": text for name, text in texts.items()}


def small_env(name: str, **keywords: Any) -> ReservoirEnv:
    """Make a built-in environment. A family gets one field, as all fields have the same spaces."""
    if hasattr(load_scenario(name), "ranges"):
        keywords["fields"] = 1
    return ReservoirEnv(name, **keywords)


def _id(name: str) -> str:
    return f"`{BUILT_IN[name]['env_id']}`"


def _labelled(name: str, optima: Optima) -> dict[str, Optimum]:
    """Return the optima of a scenario, each under its id and any split."""
    return {
        _id(name) + f", {split} split" * (split != "all"): found
        for split, found in optima[name].items()
    }


def _prices(name: str) -> str:
    prices = load_scenario(name).prices
    return str(TEXT["prices"][type(prices).__name__]).format(prices=prices)


def _index(optima: Optima) -> list[str]:
    tasks = []
    values = []
    for page in PAGES:
        env = small_env(page.scenarios[0])
        sizes = len(env.observation_names), len(page.controls), env.task_scenario.months
        link = f"[{page.title}]({page.name}.md)"
        tasks.append((link, page.summary, *sizes))
        known = f"[{TEXT['methods'][page.method]['label']}]({page.name}.md#optimum)"
        values += [
            (label, f"`{name}`", tables.money(found.value), tables.money(found.open_value), known)
            for name in page.scenarios
            for label, found in _labelled(name, optima).items()
        ]
    return [
        INTRODUCTION,
        tables.table(["Task", "Subject", "Observations", "Actions", "Months"], tasks),
        "Where a task has two ids, the one with `Stochastic` has random prices and the other has\n"
        "historical prices. A task with one id has random prices.",
        HISTORICAL,
        "## Optima",
        MONEY.format(unit=env.task_scenario.money_unit)
        + "\nThe value is that of `solve`, and the last column says how it relates to the optimum."
        + "\nThe [leaderboard](../reference/leaderboard.md) has the scores of rules and agents.",
        tables.table(["Id", "Scenario", "Value", "Always open", "What is known"], values),
    ]


def _discrete_actions(page: Page) -> str:
    try:
        space = small_env(page.scenarios[0], actions=EXAMPLE_ACTIONS).action_space
    except InputError:
        return "This task has no discrete actions."
    link = "[discrete](../reference/environments.md#actions)"
    return f"The keyword `actions={EXAMPLE_ACTIONS}` makes the space {link}: `{space}`."


def _task_page(page: Page, optima: Optima) -> list[str]:
    name = page.scenarios[0]
    scenario: Any = load_scenario(name)
    env = small_env(name)
    ranges = getattr(scenario, "ranges", {})
    unit = scenario.money_unit
    rate = f"{100 * scenario.discount_rate:g} % a year"
    if "discount_rate" in ranges:
        rate = "the field's own rate"
    ids = [(_id(each), f"`{each}`", _prices(each)) for each in page.scenarios]
    arguments = [
        (f"`{key}`", default.format(scenario=scenario), text)
        for key, default, text in (TEXT["arguments"][each] for each in page.arguments)
    ]
    own_optima = {
        label: found for each in page.scenarios for label, found in _labelled(each, optima).items()
    }
    parameters = []
    if ranges:
        range_table = tables.range_table(ranges, scenario.shifted)
        parameters = ["## Parameters", PARAMETERS.format(name=name), range_table]
    return [
        page.description,
        f"![A rendered frame from the middle of an episode](../{page.picture_path})",
        tables.table(["Id", "Scenario", "[Prices](../explanation/prices.md)"], ids),
        "## Action space",
        f"The space is `{env.action_space}`. {_discrete_actions(page)}",
        tables.action_table(page, env),
        "## Observation space",
        f"An observation is a float32 vector of {len(env.observation_names)} entries.",
        tables.observation_table(page, env, len(ranges)),
        *parameters,
        "## Reward",
        REWARD.format(unit=unit, rate=rate),
        page.reward,
        "## Start and end",
        END.format(months=scenario.months),
        "## Info",
        "The values in `info` describe the month that was just played.",
        tables.info_table(env),
        "## Arguments",
        "`gym.make` takes the [keywords of all tasks](../reference/environments.md#arguments)"
        + (", and also these." if arguments else "."),
        tables.table(["Keyword", "Default", "Meaning"], arguments) if arguments else "",
        "## Optimum",
        MONEY.format(unit=unit),
        tables.optimum_table(own_optima),
        TEXT["methods"][page.method]["text"].format(name=name),
        "## Version history",
        "\n".join(f"- v{version}: {text}" for version, text in enumerate(page.history)),
    ]
