"""The command that installs an extra, for each way in which the package can be installed."""

import importlib.util
import json
import re
import shlex
import sys
from importlib import metadata
from pathlib import Path

import pytest

from petrogym.common.extras import extra_command, install_command

METADATA = """Name: petrogym
Requires-Dist: numpy>=1
Requires-Dist: torch>=2.4; extra == "agents"
Requires-Dist: dask[distributed]>=1; extra == "cluster"
Requires-Dist: petrogym[agents,cluster]; extra == "all"
"""
GIT = {"url": "https://example.org/p.git", "vcs_info": {"vcs": "git", "commit_id": "abc"}}


@pytest.fixture
def advice(tmp_path, monkeypatch):
    def words(origin):
        (tmp_path / "METADATA").write_text(METADATA)
        if origin is not None:
            (tmp_path / "direct_url.json").write_text(json.dumps(origin))
        monkeypatch.setattr(metadata, "distribution", lambda _: metadata.PathDistribution(tmp_path))
        return shlex.split(extra_command("agents").removeprefix(install_command()))

    return words


@pytest.mark.parametrize("name", ["petrogym", "my códe", "it's $HOME"])
@pytest.mark.parametrize("flags", [[], ["-e"]])
def test_a_folder_is_installed_again_in_the_same_way(advice, tmp_path, name, flags):
    folder = tmp_path / name
    folder.mkdir()
    (folder / "pyproject.toml").touch()
    origin = {"url": folder.as_uri(), "dir_info": {"editable": True} if flags else {}}
    assert advice(origin) == [*flags, f"{folder}[agents]"]


def test_a_git_url_keeps_its_commit(advice):
    expected = "petrogym[agents] @ git+https://example.org/p.git@abc"
    assert advice(GIT) == [expected]
    assert advice(GIT | {"subdirectory": "lib"}) == [f"{expected}#subdirectory=lib"]


def test_a_wheel_is_named_by_its_path_or_url(advice, tmp_path):
    wheel = tmp_path / "p.whl"
    wheel.touch()
    assert advice({"url": wheel.as_uri(), "archive_info": {}}) == [f"{wheel}[agents]"]
    url = "https://example.org/p.whl"
    assert advice({"url": url, "archive_info": {}}) == [f"petrogym[agents] @ {url}"]


@pytest.mark.parametrize("origin", [None, [], {}, {"url": "file:///gone/p.whl"}])
def test_without_an_origin_the_packages_of_the_extra_are_named(advice, origin):
    assert advice(origin) == ["torch>=2.4"]


def test_an_environment_of_uv_has_no_pip(tmp_path, monkeypatch):
    (tmp_path / "pyvenv.cfg").write_text("home = /usr/bin\nuv = 0.9.0\n")
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    words = shlex.split(install_command("x"))
    assert words == ["uv", "pip", "install", "--python", sys.executable, "x"]


def test_no_text_installs_the_package_by_its_bare_name():
    root = Path(__file__).parents[2]
    files = [root / "README.md", *root.glob("docs/**/*.md")]
    for folder in ("petrogym", "baselines", "agents", "scripts"):
        files += root.glob(f"{folder}/**/*.py")
    bare = re.compile(r"""pip install (-\S+ )*["']?petrogym(?!(\[[\w,]+\])? @)""")
    assert [file for file in files if bare.search(file.read_text("utf-8"))] == []
