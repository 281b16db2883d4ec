"""Read the cells of a text file, inferring its encoding and its separator."""

import csv
import io
import itertools
import re
from collections.abc import Iterator

from petrogym.common.errors import InputError
from petrogym.common.files import decode
from petrogym.common.words import TIME, fold, month_named
from petrogym.tables.cells import Cell, Sheet, require_size
from petrogym.tables.layout import is_value
from petrogym.tables.numbers import is_number

ALIGNED = "  "
SPACE = " "
ONE_COLUMN = "\0"
SEPARATORS = ("\t", ";", "|", ",", ALIGNED, SPACE)
SAMPLED_LINES = 300
_PERIOD = re.compile(  # The space within such a label separates no columns.
    r"(?i)(?:[a-z]+ ){0,4}(?:[qtkh][1-4]|[1-4][qh]|cal|[cfg]y|year|sum|summer|win|winter"
    r"|(?<= )(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*) '?\d{2,4}(?:/\d+)?[aef+]?"
    r"|\d{4} [qtkh][1-4]"
)
CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp850", "mac_roman", "iso8859_15")

_TAIL = "[" + bytes(range(0x80, 0xC0)).decode("cp1252", errors="ignore") + "]"
_MISREAD_UTF8 = re.compile(f"[ÂÃ]{_TAIL}|[âï]{_TAIL}{{2}}")


def read_text(content: bytes) -> Sheet:
    """Decode a text file and split it into rows of cells."""
    text = decode(content, _code_page)
    if "\0" in text and re.search(r"[\x01-\x08]", text):
        raise InputError("is neither text nor a workbook; save it as CSV or xlsx")
    if re.match(r"\s*(<[?!a-zA-Z]|[\[{]\s*[\[{\"]|%PDF)", text) and text[:9].upper() != "<TICKER>,":
        raise InputError("holds HTML, XML, JSON or PDF, not a table; save it as CSV or xlsx")
    text = _MISREAD_UTF8.sub(_repair, text).lstrip("\ufeff").replace("\0", "")
    if declared := re.match(r'"?sep=([^"\n])"?\n', text):
        separator = declared[1]
        text = text[declared.end() - 1 :]
    else:
        separator = _separator(text)
    require_size(text.count("\n") + (0 if separator in (ALIGNED, SPACE) else text.count(separator)))
    rows = {line: row for line, row in _split(text, separator) if any(row)}
    return Sheet(list(rows.values()), list(rows), separator=separator)


def _repair(match: re.Match[str]) -> str:
    """Restore UTF-8 characters that were decoded as cp1252 (mojibake)."""
    return match[0].encode("cp1252").decode("utf-8", errors="replace")


def _code_page(content: bytes) -> str:
    """Infer the encoding of a file that is not Unicode.

    A table has too few letters for statistics alone, so known words are tried first.
    """
    sample = b" ".join(
        word for word in re.split(rb'[\s,;|"]+', content[:100_000]) if not word.isascii()
    )[:4000]

    def count_known(code_page: str) -> int:
        text = sample.decode(code_page, errors="replace")
        found = re.findall(r"[^\W\d_]+", fold(text))
        named = sum(len(word) > 2 and (word in TIME or bool(month_named(word))) for word in found)
        return named + len(re.findall(r"mÂ?³|€|(?<=\d)\xa0(?=\d)", text))

    best = max(CODE_PAGES, key=count_known)
    if count_known(best) or not re.search(rb"[\x80-\xff]{3}", sample):
        return best
    import charset_normalizer

    match = charset_normalizer.from_bytes(sample).best()
    return match.encoding if match and not match.encoding.startswith("utf") else best


def _split(text: str, separator: str) -> Iterator[tuple[int, list[Cell]]]:
    """Yield the line number and the cells of each row."""
    if separator in (ALIGNED, SPACE):
        gap = r"[ \t]{2,}|\t" if separator == ALIGNED else r"[ \t]+"
        text = re.sub(gap, "\t", re.sub(r"(?m)^[ \t]*(#[ \t]*)?", lambda m: m[0].strip(), text))
        separator = "\t"
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            yield reader.line_num, [_unquote(cell) for cell in row]
    except csv.Error:
        raise InputError(
            f"line {reader.line_num}: a cell is too long; close any open quotation mark above"
        ) from None


def _unquote(cell: str) -> str:
    """Remove padding, and the quotes that make a spreadsheet treat a cell as text."""
    cell = cell.strip().strip("\u200b\u200e\u200f")
    if cell.startswith('="'):
        return cell[2:].removesuffix('"')
    return cell[1:].removesuffix("'") if cell.startswith("'") else cell


def _separator(text: str) -> str:
    """Return the separator that turns the most text into numbers and dates.

    Spaces get a lower weight, because titles and remarks contain some numbers too.
    """
    lines = [line[:5000] for line in text[:1_000_000].split("\n") if line.strip()][:SAMPLED_LINES]
    rows = {
        separator: [row for line in lines for _, row in _split(line, separator)]
        for separator in (*SEPARATORS, ONE_COLUMN)
    }

    def score(separator: str) -> int:
        split = (row for row in rows[separator] if len(row) > 1)
        values = (
            str(cell)
            for row in split
            for cell in row
            if is_value(cell) or _PERIOD.fullmatch(str(cell))
        )
        return sum(map(str.isalnum, "".join(values)))

    scores = {separator: score(separator) for separator in SEPARATORS}
    best = max(SEPARATORS, key=lambda s: scores[s] * (0.6 if s in (ALIGNED, SPACE) else 1))
    if best == SPACE or not scores[best]:
        for separator in ("\t", ";", ","):
            if _has_labelled_rows(rows[separator]):
                return separator
    if not scores[best] or (best in (",", SPACE) and _is_one_column(rows[ONE_COLUMN], rows[best])):
        return ONE_COLUMN
    return best


def _has_labelled_rows(rows: list[list[Cell]]) -> bool:
    """Return whether most rows are as wide as a header, and begin with a label such as `Cal 28`."""
    for n, header in enumerate(rows[:10]):
        texts = list(map(str, header))
        if len(header) > 1 and not any(is_value(x) or x.count("(") != x.count(")") for x in texts):
            like = [row for row in rows[n + 1 :] if len(row) == len(header)]
            labelled = [row for row in like if _is_label(str(row[0])) and str(row[1])[:1].isdigit()]
            if 2 * len(labelled) > max(len(rows) - n - 1, 2):
                return True
    return False


def _is_label(text: str) -> bool:
    """Return whether a cell is a year, or has letters and is no date."""
    is_year = re.fullmatch(r"(?:19|20)\d\d(?: \(\d\))?", text)
    return bool(is_year or (re.search(r"[^\W\d]", text) and not is_value(text)))


def _is_one_column(whole: list[list[Cell]], split: list[list[Cell]]) -> bool:
    """Return whether each line, such as `1234,5` or `1 234`, is a single number."""
    numeric = [i for i, row in enumerate(split) if row and is_number(row[0])]
    numbers = [i for i, row in enumerate(whole) if len(row) == 1 and is_number(row[0])]
    if not numbers or set(numeric) - set(numbers):
        return False
    if len({len(split[i]) for i in numbers}) > 1 or len(split[numbers[0]]) == 1:
        return True
    firsts = [str(split[i][0]) for i in numbers]
    if all(first.isdecimal() and len(first) < 20 for first in firsts):
        steps = {int(b) - int(a) for a, b in itertools.pairwise(firsts)}
        if steps in ({1}, {-1}):
            return False
    header = split[numbers[0] - 1] if numbers[0] else []
    return len(header) != len(split[numbers[0]]) or str(header[-1]).startswith(("(", "["))
