"""The lines of a deck, with each INCLUDE replaced by the lines of its file."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from petrogym.common import limits
from petrogym.common.errors import InputError
from petrogym.common.files import decode, read_bytes, status
from petrogym.eclipse.records import Record, split

MAX_PATH = 4096  # characters
DATA = re.compile(r"[-+\N{MINUS SIGN}]?\.?\d|[/*]")
_KEYWORD = re.compile(r"([A-Za-z](?:(?!--)[\w-])*)(.*)")
_FILE_NAME = re.compile(r"""'([^']*)'|"([^"]*)"|(\S+?)(?=/?(?:\s|$))""")
_SLASH = re.compile(r"((?!--).)*/")


class Line(NamedTuple):
    """A line that is neither blank nor a comment. `files` lead from the deck to its own file."""

    files: tuple[Path, ...]
    number: int
    text: str

    @property
    def place(self) -> str:
        """The file and the line's number, for messages."""
        return f"{self.files[-1]}, line {self.number}"

    def keyword(self) -> tuple[str, str]:
        """Return the first word in upper case, and the text after it unless that is a comment."""
        if not (match := _KEYWORD.match(self.text)):
            return "", self.text
        rest = match[2].strip()
        return match[1].upper(), "" if rest.startswith("--") else rest


class Lines:
    """A reader of lines. An INCLUDE may stand anywhere, also between the rows of a table.

    Attributes:
        aliases: The folders that PATHS has named so far, by their names in upper case.
        needs_files: Whether an included file that cannot be read is an error.
    """

    def __init__(self, path: Path) -> None:
        self.aliases: dict[str, str] = {}
        self.needs_files = True
        self._left = _read((path,))
        self._included = 0
        self._items = 0

    def peek(self) -> Line | None:
        """Return the next line without consuming it, or None at the end of the deck."""
        while self._left:
            line = self._left[-1]
            keyword, rest = line.keyword()
            if keyword == "INCLUDE":
                self._include(self._left.pop(), rest)
            elif keyword == "ENDINC" and not rest:
                while self._next_in_file(line):
                    self._left.pop()
            else:
                return line
        return None

    def pop(self) -> Line | None:
        """Consume and return the next line, or None at the end of the deck."""
        return self.peek() and self._left.pop()

    def push(self, line: Line, rest: str) -> None:
        """Put back the `rest` of a line, to be read next."""
        self._left.append(line._replace(text=rest))

    def records(self, keyword: str) -> Iterator[Record]:
        """Consume and yield the records up to the next keyword."""
        while (line := self.peek()) and (keyword == "PATHS" or DATA.match(line.text)):
            yield self.record(keyword, line)

    def record(self, keyword: str, start: Line) -> Record:
        """Consume and return one record, which can span several lines and files."""
        record = Record(f"{start.place}: {keyword}", [])
        while len(record.items) <= limits.TABLE_CELLS and (line := self.pop()):
            items, closed = split(line.text, f"{line.place}: {keyword}")
            record.items.extend(items)
            if closed:
                self._items += len(record.items)  # in all, since a short repeat count gives many
                if self._items > limits.TABLE_CELLS:
                    limit = f"{limits.TABLE_CELLS:,}"
                    raise record.error(f"the deck has more than {limit} items; trim it")
                return record
        raise record.error("the record does not end; close it with a /")

    def skip_to(self, start: Line, pattern: str) -> None:
        """Consume the file of `start`, up to and including a line that matches `pattern`."""
        while self._next_in_file(start):
            if re.match(pattern, self._left.pop().text, re.IGNORECASE):
                return

    def title(self, start: Line) -> str:
        """Consume and return the text of a TITLE, which is empty if its line is blank."""
        if (line := self._next_in_file(start)) is None:
            return ""
        keyword, rest = line.keyword()
        is_keyword = keyword == "INCLUDE" or (keyword and not re.search(r"[A-Za-z]", rest))
        if line.number > start.number + 1 and is_keyword:
            return ""
        return self._left.pop().text

    def _next_in_file(self, line: Line) -> Line | None:
        """Return the next line as it is written, if it is in the same file as `line`."""
        return self._left[-1] if self._left and self._left[-1].files is line.files else None

    def _include(self, line: Line, rest: str) -> None:
        """Put the lines of the file that an INCLUDE names next."""
        place = f"{line.place}: INCLUDE"
        name = self._file_name(line, rest)
        # Eclipse resolves paths from the deck's folder. Without a deck, try the file's own folder.
        choices = [line.files[0].parent / name, line.files[-1].parent / name]
        found = (c for spell in (Path, _in_any_case) for c in map(spell, choices) if status(c))
        path = next(found, choices[0])
        if path.resolve() in map(Path.resolve, line.files):
            raise InputError(f"{place}: {name} includes itself; remove the loop")
        self._included += 1
        if self._included > limits.INCLUDED_FILES or len(line.files) > limits.INCLUDE_DEPTH:
            raise InputError(
                f"{place}: more than {limits.INCLUDED_FILES:,} files, or {limits.INCLUDE_DEPTH} "
                "deep; name the file that holds the tables"
            )
        try:
            self._left += _read((*line.files, path))
        except InputError as error:
            # A grid is often too large to read or to send, and holds none of the tables.
            if self.needs_files:
                if alias := re.search(r"\$[\w-]+", name):
                    raise InputError(f"{place}: {alias[0]} is unknown; add it to PATHS") from None
                raise InputError(f"{place}: {error}") from None

    def _file_name(self, line: Line, rest: str) -> str:
        """Consume the record of an INCLUDE, and return its file name with aliases replaced."""
        if not (rest.startswith(("'", '"')) or "/" in rest):
            rest = self._left.pop().text if self._next_in_file(line) else ""
        match = _FILE_NAME.match(rest)
        if match is None or "\0" in match[0]:
            raise InputError(f"{line.place}: INCLUDE: names no file; add one")
        following = self._next_in_file(line)
        if not _SLASH.match(rest, match.end()) and following and following.text.startswith("/"):
            self._left.pop()
        name = (match[1] or match[2] or match[3] or "").strip()
        for alias in sorted(self.aliases, key=len, reverse=True):
            parts = re.split(rf"\${re.escape(alias)}(?!\w)", name, flags=re.IGNORECASE)
            if len(name) + (len(parts) - 1) * len(self.aliases[alias]) > MAX_PATH:
                raise InputError(f"{line.place}: INCLUDE: the file's name is too long; correct it")
            name = self.aliases[alias].join(parts)
        if "\0" in name or len(name) > MAX_PATH:
            raise InputError(f"{line.place}: INCLUDE: {name!r:.40} is no file name; correct it")
        return name.replace("\\", "/")


def _read(files: tuple[Path, ...]) -> list[Line]:
    """Return the lines of the last of `files`, last line first."""
    texts = (text.strip() for text in decode(read_bytes(files[-1])).split("\n"))
    lines = [Line(files, n, text) for n, text in enumerate(texts, 1) if text and text[:2] != "--"]
    return lines[::-1]


def _in_any_case(path: Path) -> Path:
    """Return the one existing path that differs only in letter case, as Windows would find it."""
    found = Path()
    for part in path.parts:
        try:
            others = [] if (found / part).exists() else list(found.iterdir())
        except OSError:
            return path
        matches = [other for other in others if other.name.lower() == part.lower()]
        found = matches[0] if len(matches) == 1 else found / part
    return found
