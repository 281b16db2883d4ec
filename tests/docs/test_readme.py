"""The README shows the real output of its example."""

import re
from pathlib import Path

import pytest

README = Path(__file__).parents[2] / "README.md"


@pytest.mark.slow
def test_the_example_prints_what_the_readme_shows(capsys):
    pattern = r"```python\n(.*?)```\n\n```text\n(.*?)```"
    code, output = re.search(pattern, README.read_text("utf-8"), re.DOTALL).groups()
    exec(code, {})
    assert capsys.readouterr().out == output
