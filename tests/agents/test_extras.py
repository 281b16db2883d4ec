import importlib.util

from petrogym.common.extras import extra_command
from petrogym.scripts.cli import main


def test_a_missing_extra_is_named_with_its_remedy(monkeypatch, capsys, tmp_path):
    find = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util,
        "find_spec",
        lambda name, *rest: None if name == "stable_baselines3" else find(name, *rest),
    )
    assert main(["train", "gas-one-tank", "--out", str(tmp_path)]) == 2
    assert extra_command("agents") in capsys.readouterr().err
