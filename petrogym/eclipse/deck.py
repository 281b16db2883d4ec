"""Finding keywords in a deck, through its INCLUDE files."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from petrogym.common import limits
from petrogym.common.errors import InputError
from petrogym.common.files import PathLike, decode, read_bytes
from petrogym.eclipse.records import Record, split
from petrogym.units.parse import BARREL, CUBIC_FOOT, PSI

SECTIONS = ("RUNSPEC", "GRID", "EDIT", "PROPS", "REGIONS", "SOLUTION", "SUMMARY", "SCHEDULE")
_SYSTEMS = ("FIELD", "METRIC", "LAB", "PVT-M")
_KEYWORD = re.compile(r"([A-Za-z](?:(?!--)[\w-])*)(.*)")
_DATA = re.compile(r"[-+\N{MINUS SIGN}]?\.?\d|[/*]")
_FILE_NAME = re.compile(r"""'([^']*)'|"([^"]*)"|(\S+?)/?(?:\s|$)""")


class Units(NamedTuple):
    """The size of a deck's units, in bar, Sm³ and metres."""

    pressure: float
    liquid: float
    gas: float
    length: float


UNITS = {"METRIC": Units(1.0, 1.0, 1.0, 1.0), "FIELD": Units(PSI, BARREL, 1e3 * CUBIC_FOOT, 0.3048)}


@dataclass
class _Lines:
    """The lines of a file that are neither blank nor comment, last first, with their numbers."""

    path: Path
    left: list[tuple[int, str]]

    @classmethod
    def read(cls, path: Path) -> "_Lines":
        lines = enumerate((line.strip() for line in decode(read_bytes(path)).split("\n")), 1)
        return cls(path, [(n, line) for n, line in lines if line and line[:2] != "--"][::-1])

    def records(self, keyword: str) -> Iterator[Record]:
        """Consume and yield the records up to the next keyword."""
        cells = 0
        while self.left and (keyword == "PATHS" or _DATA.match(self.left[-1][1])):
            record = self.record(keyword)
            cells += len(record.items)
            if cells > limits.TABLE_CELLS:
                raise record.error(f"has more than {limits.TABLE_CELLS:,} items; trim it")
            yield record

    def record(self, keyword: str) -> Record:
        """Consume and return one record, which can span several lines."""
        start = f", line {self.left[-1][0]}" if self.left else ""
        record = Record(f"{self.path}{start}: {keyword}", [])
        while self.left and len(record.items) <= limits.TABLE_CELLS:
            number, line = self.left.pop()
            items, closed = split(line, f"{self.path}, line {number}: {keyword}")
            record.items.extend(items)
            if closed:
                return record
        raise record.error("the record does not end; close it with a /")

    def skip_to(self, pattern: str) -> None:
        """Consume lines up to and including the first that matches `pattern`."""
        while self.left and not re.match(pattern, self.left.pop()[1], re.IGNORECASE):
            pass


@dataclass
class Deck:
    """The result of searching a deck for some keywords.

    Attributes:
        path: The deck or include file.
        wanted: The keywords to collect.
        section: The section of the deck in which these keywords belong.
        found: For each keyword, a list of records for each time that it occurs.
    """

    path: Path
    wanted: Collection[str]
    section: str
    found: dict[str, list[list[Record]]] = field(default_factory=dict)
    _systems: set[str] = field(default_factory=set)
    _aliases: dict[str, str] = field(default_factory=dict)
    _current: str | None = None
    _files: int = 0
    _ended: bool = False

    @classmethod
    def read(cls, path: PathLike, wanted: Collection[str], section: str) -> "Deck":
        """Collect the `wanted` keywords of a file and of the files that it includes."""
        deck = cls(Path(path), wanted, section)
        deck._scan(_Lines.read(deck.path), ())
        return deck

    def units(self, given: str | None, stated: str = "") -> Units:
        """Return the units that a table has `stated`, else the deck's, else those `given`."""
        if given is not None and str(given).upper() not in UNITS:
            raise InputError(f"must be 'field' or 'metric', not {given!r:.40}", key="units")
        systems = {stated} if stated else self._systems or ({given.upper()} if given else set())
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

    def _scan(self, lines: _Lines, parents: tuple[Path, ...]) -> None:
        """Read one file. `parents` are the files that include it."""
        while lines.left and not self._ended:
            number, line = lines.left.pop()
            if not (match := _KEYWORD.match(line)):
                continue
            keyword = match[1].upper()
            rest = match[2].strip()
            alone = not rest or rest.startswith("--")
            if keyword in self.wanted and self._in_section():
                if _DATA.match(rest):
                    lines.left.append((number, rest))
                self._collect(keyword, lines, number)
            elif keyword == "INCLUDE":
                if not alone and (rest[0] in "'\"" or "/" in rest):
                    lines.left.append((number, rest))
                self._include(lines, number, (*parents, lines.path.resolve()))
            elif keyword in _SYSTEMS:
                # Further down, FIELD is the name of the top group.
                if self._current == "RUNSPEC" or (self._current is None and alone):
                    self._systems.add(keyword)
            elif keyword in SECTIONS and not re.match(r"[\w'/]", rest):
                self._current = keyword
                self._ended = SECTIONS.index(keyword) > SECTIONS.index(self.section)
            elif alone and keyword == "ENDINC":
                return
            elif alone:
                self._skip(keyword, lines)

    def _collect(self, keyword: str, lines: _Lines, number: int) -> None:
        """Store the records of a wanted keyword."""
        records = [lines.record(keyword)] if keyword == "ROCKOPTS" else [*lines.records(keyword)]
        has_defaults = keyword in ("ROCK", "ROCKOPTS")
        if not any(record.items or has_defaults for record in records):
            raise InputError(f"{lines.path}, line {number}: {keyword}: no numbers follow; add them")
        self.found.setdefault(keyword, []).append(records)

    def _skip(self, keyword: str, lines: _Lines) -> None:
        """Handle keywords that control reading, or whose data could be mistaken for keywords."""
        if keyword == "END":
            self._ended = True
        elif keyword == "TITLE":
            del lines.left[-1:]
        elif keyword in ("SKIP", "SKIP100"):
            lines.skip_to(r"ENDSKIP\b")
        elif keyword in ("RPTPROPS", "RPTGRID", "RPTSOL", "RPTRST", "RPTSCHED"):
            lines.skip_to(r"((?!--).)*/")
        elif keyword == "PATHS":
            for record in lines.records(keyword):
                if len(record.items) < 2:
                    break
                self._aliases[record.word(0)] = record.items[1] or ""

    def _include(self, lines: _Lines, number: int, parents: tuple[Path, ...]) -> None:
        """Read the file that an INCLUDE keyword names."""
        place = f"{lines.path}, line {number}: INCLUDE"
        match = _FILE_NAME.match(lines.left.pop()[1]) if lines.left else None
        if match is None or "\0" in match[0]:
            raise InputError(f"{place}: names no file; add one")
        name = (match[1] or match[2] or match[3] or "").strip()
        name = re.sub(r"\$(\w+)", lambda alias: self._aliases.get(alias[1].upper(), alias[0]), name)
        name = name.replace("\\", "/")
        # Eclipse resolves paths from the deck's folder. Without a deck, try the file's own folder.
        choices = [self.path.parent / name, lines.path.parent / name]
        path = next((choice for choice in choices if choice.exists()), choices[0])
        if path.resolve() in parents:
            raise InputError(f"{place}: {name} includes itself; remove the loop")
        self._files += 1
        if self._files > limits.INCLUDED_FILES or len(parents) > limits.INCLUDE_DEPTH:
            raise InputError(
                f"{place}: more than {limits.INCLUDED_FILES:,} files, or {limits.INCLUDE_DEPTH} "
                "deep; name the file that holds the tables"
            )
        try:
            included = _Lines.read(path)
        except InputError as error:
            if self._in_section():
                raise InputError(f"{place}: {error}") from None
            return  # a grid is often too large to read or to send, and holds none of the tables
        self._scan(included, parents)
