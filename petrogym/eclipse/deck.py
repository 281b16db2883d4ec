"""Finding keywords in a deck, through its INCLUDE files."""

import re
import warnings
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from petrogym.common.errors import DeckWarning, InputError
from petrogym.common.files import PathLike
from petrogym.common.formatting import printable
from petrogym.eclipse.lines import DATA, Line, Lines
from petrogym.eclipse.records import Record
from petrogym.units.parse import BARREL, CUBIC_FOOT, PSI

SECTIONS = ("RUNSPEC", "GRID", "EDIT", "PROPS", "REGIONS", "SOLUTION", "SUMMARY", "SCHEDULE")
_SYSTEMS = ("FIELD", "METRIC", "LAB", "PVT-M")


class Units(NamedTuple):
    """The size of a deck's units, in bar, Sm³ and metres."""

    pressure: float
    liquid: float
    gas: float
    length: float


UNITS = {"METRIC": Units(1.0, 1.0, 1.0, 1.0), "FIELD": Units(PSI, BARREL, 1e3 * CUBIC_FOOT, 0.3048)}


@dataclass
class Deck:
    """The result of searching a deck for some keywords.

    Attributes:
        path: The deck or include file.
        wanted: The keywords to collect.
        section: The section of the deck in which these keywords belong.
        found: For each keyword, a list of records for each time that it occurs.
        others: The other keywords that were passed.
    """

    path: Path
    wanted: Collection[str]
    section: str
    found: dict[str, list[list[Record]]] = field(default_factory=dict)
    others: set[str] = field(default_factory=set)
    _systems: set[str] = field(default_factory=set)
    _current: str | None = None
    _title: str = ""
    _is_whole: bool = False
    _ended: bool = False

    @classmethod
    def read(cls, path: PathLike, wanted: Collection[str], section: str) -> "Deck":
        """Collect the `wanted` keywords of a file and of the files that it includes."""
        deck = cls(Path(path), wanted, section)
        deck._scan(Lines(deck.path))
        return deck

    def units(self, given: str | None, stated: str = "") -> Units:
        """Return the units that a table has `stated`, else the deck's, else those `given`.

        Without any of these, a whole deck is metric, as in Eclipse. An include file is refused.
        """
        if given is not None and str(given).upper() not in UNITS:
            raise InputError(f"must be 'field' or 'metric', not {given!r:.40}", key="units")
        systems = {stated} if stated else self._systems or ({given.upper()} if given else set())
        if not systems and self._is_whole:
            if self._title.upper().split()[:1] == ["FIELD"]:
                warn(f"{self.path}: is read as metric, because FIELD stands in the title's line")
            systems = {"METRIC"}
        if not systems:
            raise InputError(
                f"{self.path}: names no units; give units as 'field' or 'metric', or put the "
                "keyword FIELD or METRIC first in the file"
            )
        if len(systems) > 1 or not systems <= UNITS.keys():
            names = " and ".join(sorted(systems))
            raise InputError(f"{self.path}: is in {names} units; use either FIELD or METRIC")
        return UNITS[next(iter(systems))]

    def _in_section(self) -> bool:
        """Return whether the wanted keywords can occur at the current position."""
        return self._current in (None, "RUNSPEC", self.section)

    def _scan(self, lines: Lines) -> None:
        """Read up to the end of the wanted section."""
        while not self._ended and (line := lines.pop()):
            keyword, rest = line.keyword()
            if keyword in self.wanted and self._in_section():
                if DATA.match(rest):
                    lines.push(line, rest)
                self._collect(keyword, lines, line)
            elif keyword in _SYSTEMS:
                # Further down, FIELD is the name of the top group.
                if self._current == "RUNSPEC" or (self._current is None and not rest):
                    self._systems.add(keyword)
            elif keyword in SECTIONS and not re.match(r"[\w'/]", rest):
                self._current = keyword
                self._is_whole |= keyword == "RUNSPEC"
                self._ended = SECTIONS.index(keyword) > SECTIONS.index(self.section)
                lines.needs_files = self._in_section()
            elif keyword and not rest:
                self.others.add(keyword)
                self._skip(keyword, lines, line)

    def _collect(self, keyword: str, lines: Lines, line: Line) -> None:
        """Store the records of a wanted keyword."""
        is_words = keyword == "ROCKOPTS"
        records = [lines.record(keyword, line)] if is_words else [*lines.records(keyword)]
        has_defaults = keyword in ("ROCK", "ROCKOPTS")
        if not any(record.items or has_defaults for record in records):
            raise InputError(f"{line.place}: {keyword}: no numbers follow; add them")
        self.found.setdefault(keyword, []).append(records)

    def _skip(self, keyword: str, lines: Lines, line: Line) -> None:
        """Handle keywords that control reading, or whose data could be mistaken for keywords."""
        if keyword == "END":
            self._ended = True
        elif keyword == "TITLE":
            self._title = lines.title(line)
        elif keyword in ("SKIP", "SKIP100"):
            lines.skip_to(line, r"ENDSKIP\b")
        elif keyword in ("RPTPROPS", "RPTGRID", "RPTSOL", "RPTRST", "RPTSCHED"):
            lines.skip_to(line, r"((?!--).)*/")
        elif keyword == "PATHS":
            for record in lines.records(keyword):
                if len(record.items) < 2:
                    break
                lines.aliases[record.word(0)] = (record.items[1] or "").strip()


def warn(text: str) -> None:
    """Tell the user of data that is dropped or replaced."""
    warnings.warn(printable(text), DeckWarning, stacklevel=2)


def last_of(repeats: list[list[Record]]) -> list[Record]:
    """Return the last records of a repeated keyword, with a warning if earlier ones differ."""
    last = repeats[-1]
    if any([r.items for r in records] != [r.items for r in last] for records in repeats):
        warn(f"{last[0].place}: appears {len(repeats)} times with different data; the last is used")
    return last
