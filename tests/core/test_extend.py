"""Models and processes defined outside the package, each in a process of its own."""

import dataclasses
import importlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

from petrogym import InputError, load_scenario
from petrogym.model.operations import Operations

PAGE = (Path(__file__).parents[2] / "docs/how-to/extending.md").read_text(encoding="utf-8")
BLOCKS = re.findall(r"^```python\n(.*?)^```$", PAGE, re.MULTILINE | re.DOTALL)
EXAMPLES = "\n".join(BLOCKS)
CLASSES = "\n".join(block for block in BLOCKS if re.search(r"^class ", block, re.MULTILINE))
IMPORTS = "import pytest\nfrom petrogym import InputError, load_scenario\n"


def run(folder, *arguments):
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, capture_output=True, text=True, errors="replace"
    )
    assert done.returncode == 0, done.stderr


def run_after_examples(folder, code):
    (folder / "script.py").write_text(IMPORTS + EXAMPLES + code, encoding="utf-8")
    run(folder, "script.py")


@pytest.mark.parametrize("name", ["", ".baselines", ".agents", ".extend"])
def test_every_public_name_imports(name):
    if name == ".agents":
        pytest.importorskip("stable_baselines3")
        pytest.importorskip("tensorboard")
    module, names = importlib.import_module(f"petrogym{name}"), {}
    exec(f"from petrogym{name} import *", names)
    assert sorted(names.keys() - {"__builtins__"}) == sorted(module.__all__)


@pytest.mark.slow
def test_code_without_a_file_or_a_module(tmp_path):
    (tmp_path / "cell.txt").write_text(EXAMPLES, encoding="utf-8")
    run(tmp_path, "-c", "exec(open('cell.txt', encoding='utf-8').read(), {})")
    assert (tmp_path / "spiky.npz").exists()


@pytest.mark.slow
def test_a_model_gets_the_fiscal_terms(tmp_path):
    code = """
terms = {"operating_cost": 0.05, "royalty": 0.1, "tax": 0.3, "cost_inflation": 0.2}
keys = {"months": 12, "discount_rate": 0.0, "prices": {"values": [0.2] * 12}}
best = solve(LinearTank(gas_in_place=1e9, share=0.1, economics=terms, **keys))
npv = sum(100 * 0.9**t * 0.7 * (0.9 * 0.2 - 0.05 * 1.2 ** (t / 12)) for t in range(12))
assert best.value == pytest.approx(npv)
assert npv <= best.certify().upper_bound <= npv * (1 + 1e-5)
"""
    header = IMPORTS + "from petrogym.baselines import solve\n"
    (tmp_path / "script.py").write_text(header + BLOCKS[0] + code, encoding="utf-8")
    run(tmp_path, "script.py")


@pytest.mark.slow
def test_files_load_in_another_process_once_the_module_is_imported(tmp_path):
    run_after_examples(tmp_path, "")
    (tmp_path / "mine.py").write_text(CLASSES, encoding="utf-8")
    code = """
from petrogym.baselines import Solution, solve
for load, file in [(load_scenario, "spiky.toml"), (Solution.load, "spiky.npz")]:
    with pytest.raises(InputError, match="'linear-tank' is unknown; import its module"):
        load(file)
import mine
assert type(load_scenario("spiky.toml")) is mine.LinearTank
assert Solution.load("spiky.npz").value == solve("spiky.toml").value > 0
"""
    run(tmp_path, "-c", IMPORTS + code)


@pytest.mark.slow
def test_a_definition_that_runs_again_replaces_the_first(tmp_path):
    doubled = CLASSES.replace("self.usual + self.jump", "2 * self.jump + 0.1")
    idle = CLASSES.replace("0.0, share * gas, action", "0.0, 0.0, action")
    code = f"""
exec({doubled!r})
assert solve("spiky.toml").value == pytest.approx(optimum * 0.7 / 0.3)
exec({idle!r})
assert type(load_scenario("spiky.toml")) is type(field.replace(months=3)) is LinearTank
assert solve("spiky.toml").value == 0
"""
    run_after_examples(tmp_path, code)


@pytest.mark.slow
def test_no_class_takes_the_place_of_another(tmp_path):
    code = """
import petrogym
from petrogym.prices.chains import MarkovPrices

with pytest.raises(InputError, match="'linear-tank' already names LinearTank"):
    class Heir(LinearTank): ...
with pytest.raises(InputError, match="'gas' already names GasScenario"):
    class GasScenario(petrogym.GasScenario): ...
with pytest.raises(InputError, match="process: 'gbm' already names"):
    class Mine(ext.ChainPrices):
        process: Literal["gbm"] = "gbm"

class Base(ext.Scenario): ...
with pytest.raises(InputError, match="use one of .*linear-tank"):
    field.replace(model="?")

class Regimes(MarkovPrices):
    process: Literal["regimes"] = "regimes"
plain = field.replace(prices={"levels": [0.2], "transition": [[1.0]], "initial": 0})
assert type(plain.prices) is MarkovPrices
"""
    run_after_examples(tmp_path, code)


@pytest.mark.slow
def test_tables_helpers_flows_calendar_operations_and_known_prices(tmp_path):
    code = """
@ext.inline_kernel
def capacity(params, month, content):
    return ext.interpolate(params, 0, content) * (month % 2)

def every_other_month(params, month, state, action, after, flows):
    most = capacity(params, month, state[0])
    rate = ext.within(0.0, most, action[0])
    after[0] = state[0] - rate
    for flow in range(ext.OWN_FLOWS):
        flows[flow] = 0.0
    flows[ext.RATE], flows[ext.MAX_RATE], flows[ext.OWN_FLOWS] = rate, most, 2 * rate

class Injected(ext.Scenario):
    product: ClassVar[str] = "oil"
    model: Literal["injected"] = "injected"

    def physics(self):
        return ext.Reservoir(
            every_other_month,
            ext.pack([], [ext.curve([0, 1e6], [0, 1e5])]),
            (ext.Quantity("oil", "Sm³"),),
            (*ext.COMMON_FLOWS, ext.Quantity("injection_rate", "Sm³/month")),
            np.array([1e6]), np.zeros(1), np.array([1e6]),
            calendar=np.arange(self.months) % 2,
        )

class Flat(ext.KnownPrices):
    process: Literal["flat"] = "flat"

    def path(self, months):
        return np.full(months, 300.0)

oil = Injected(
    months=6, discount_rate=0.0, price_scale=300.0, prices={"process": "flat"},
    economics={"injection_cost": 50.0},
)
earned = (300 - 2 * 50) * (1 - 0.9**3)
assert solve(oil).value == pytest.approx(earned)
assert solve(oil.replace(operations={"producing_cost": 1.0})).value == pytest.approx(earned - 3)
"""
    run_after_examples(tmp_path, code)


@pytest.mark.parametrize(
    ("controls", "problem"), [(("rate", "injection"), "one control"), (("rate",), "two states")]
)
def test_operations_refuse_a_model_that_leaves_them_no_room(controls, problem):
    reservoir = dataclasses.replace(load_scenario("black-oil").physics(), controls=controls)
    with pytest.raises(InputError, match=problem):
        Operations(restart_cost=1.0).extend(reservoir)
