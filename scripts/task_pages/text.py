"""The written parts of the task pages, as `text.toml` holds them."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from petrogym.common.toml import parse_toml

TEXT = parse_toml(Path(__file__).with_name("text.toml").read_text(encoding="utf-8"))


@dataclasses.dataclass(frozen=True)
class Page:
    """The page of one field. The comment at the top of `text.toml` describes the attributes."""

    name: str
    title: str
    summary: str
    description: str
    scenarios: Sequence[str]
    method: str
    history: Sequence[str]
    controls: Sequence[str] = ("rate",)
    arguments: Sequence[str] = ()
    entries: Mapping[str, str] = dataclasses.field(default_factory=dict)
    reward: str = ""
    picture: str = "optimal"

    @property
    def picture_path(self) -> str:
        """The path of the page's picture under `docs`."""
        return f"images/tasks/{self.name}.png"


PAGES = [Page(name, **keys) for name, keys in TEXT["pages"].items()]


def meaning(meanings: Mapping[str, str], name: str) -> str:
    """Look up a name. A numbered name, such as `gas_2`, is listed as `gas_{n}`."""
    if numbered := re.fullmatch(r"(\w+)_(\d+)", name):
        return meanings[numbered[1] + "_{n}"].format(n=numbered[2])
    return meanings[name]
