"""Every example in a docstring runs, and prints what it shows."""

import doctest
import importlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
MODULES = [
    ".".join(["petrogym", *path.relative_to(ROOT).with_suffix("").parts])
    .replace("petrogym.petrogym", "petrogym")
    .removesuffix(".__init__")
    for folder in ("petrogym", "baselines", "agents", "scripts")
    for path in sorted((ROOT / folder).rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", MODULES)
def test_examples_in_docstrings(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    if name.startswith("petrogym.agents"):
        pytest.importorskip("minari" if "datasets" in name else "stable_baselines3")
    result = doctest.testmod(importlib.import_module(name))
    assert result.attempted
    assert not result.failed
