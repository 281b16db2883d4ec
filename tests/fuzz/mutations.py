"""Random changes to valid files: slips of the hand, damage, extreme values and sheer length."""

import copy
import datetime
import io
import re
import zipfile

ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp1251"]
NUMBERS = [
    *["0", "-0", "1", "-1", "2", "12", "13", "32", "0.5", "1e-9", "1e9", "1e30", "1e-30", "9999"],
    *["1e308", "-1e308", "1e-320", "1e999", "nan", "inf", "-inf", "0000", "1,5", "1.000,5"],
    *["99999999", "9" * 20, "9" * 400, "9" * 5000, "²", "①", "٣", "１２", "½", "−1", "1_0", "0x1F"],
]
MARKS = [*"\"'\\/*,;:.|-+=#%$~()[]{}<> \t\n\r\0\x1a\x1b\x85\xa0\u2028\ufeffİß€", "--", '"""']
VALUES = [
    *[0, 1, -1, 2, 3, 13, 1000, 12_000, 10**6, 10**12, 2**63, 10**400, True, False],
    *[0.0, 0.5, 1.0, 1 - 1e-16, -1.0, 1e-30, 1e-9, 1e-320, 1e9, 1e30, 1e308],
    *[float("nan"), float("inf"), float("-inf"), datetime.date(1, 1, 1), datetime.time(1)],
    *["", " ", "abc", "\0", "²", "8%", "1e999 bar", "5 psig", "0000-01", "9999-12", "a" * 5000],
    *[[], [0], [[]], [1.0, 2.0], ["a"], [{}], {}, {"a": 1}],
]
_TOKEN = re.compile(r"\d+(?:\.\d+)?|[^\W\d]+|.", re.DOTALL)


def change_text(rng, text, words=()):
    """Make a few changes to the tokens and the lines of a text."""
    for _ in range(rng.choice([1, 1, 1, 2, 2, 3, 6])):
        by_line = "\n" in text and rng.random() < 0.25
        parts = (text.splitlines(keepends=True) if by_line else _TOKEN.findall(text)) or [""]
        # Headers come first and decide the most, so the start gets more changes.
        at = int(len(parts) * rng.random() ** rng.choice([1, 3]))
        new = rng.choice(rng.choice([NUMBERS, MARKS, words or MARKS, words or parts, parts]))
        match rng.randrange(10):
            case 0:
                del parts[at : at + rng.choice([1, 1, 3, len(parts)])]
            case 1 | 2:
                parts.insert(at, new)
            case 3 | 4:
                parts[at] = new
            case 5 | 6:
                numbers = [i for i, part in enumerate(parts) if part[:1].isdigit()]
                parts[rng.choice(numbers or [at])] = rng.choice(NUMBERS)
            case 7:
                other = rng.randrange(len(parts))
                parts[at], parts[other] = parts[other], parts[at]
            case 8 if len(new) < 100:
                parts = [new if part == parts[at] else part for part in parts]
            case _:
                # Long repetitions show where the time grows faster than the size.
                piece = rng.choice([new, "".join(parts[at : at + rng.randint(1, 4)])]) or " "
                size = rng.choices([10, 100, 3000, 60_000], [8, 6, 3, 1])[0]
                parts.insert(at, piece * (1 + size // len(piece)))
        text = "".join(parts)[:200_000]
    return text


def change_bytes(rng, content):
    """Damage bytes as a bad disk or a broken download does."""
    at = rng.randrange(len(content) + 1)
    if rng.random() < 0.4:  # an archive's directory is at its end
        at = max(0, len(content) - rng.randrange(600))
    size = rng.choice([1, 1, 1, 2, 4, 512])
    new = rng.choice([bytes(size), b"\xff" * size, rng.randbytes(size), b"", None])
    return content[:at] if new is None else content[:at] + new + content[at + size :]


def save(rng, text):
    """Encode a text, sometimes as another editor would, and sometimes with damage."""
    if rng.random() < 0.85:
        return text.encode()
    text = text.replace("\n", rng.choice(["\n", "\r\n", "\r"]))
    content = text.encode(rng.choice(ENCODINGS), errors="replace")
    return change_bytes(rng, content) if rng.random() < 0.5 else content


def change_tree(rng, tree, values=VALUES):
    """Change a few keys or values of nested dicts and lists, so that the syntax stays valid."""
    tree = copy.deepcopy(tree)
    for _ in range(rng.choice([1, 1, 1, 2, 3])):
        parent, key = _pick(rng, tree)
        old = parent[key]
        match rng.randrange(8):
            case 0 if len(parent) > 1:
                del parent[key]
            case 1:
                other, name = _pick(rng, tree)
                place = name if isinstance(parent, dict) and isinstance(name, str) else key
                parent[place] = copy.deepcopy(other[name])
            case 2 | 3 | 4 if isinstance(old, float):
                parent[key] = old * rng.choice([0, -1, 0.5, 2, 1e-3, 1e3, 1e-15, 1e15])
            case 2 | 3 if isinstance(old, str):
                parent[key] = change_text(rng, old)
            case 2 | 3 if isinstance(old, list):
                parent[key] = rng.choice([old[::-1], old[:1], old[1:], copy.deepcopy(old) + old])
            case _:
                parent[key] = copy.deepcopy(rng.choice(values))
    return tree


def _pick(rng, parent):
    """Return a container inside `parent`, and one of its keys."""
    while True:
        key = rng.choice(list(parent) if isinstance(parent, dict) else range(len(parent)))
        child = parent[key]
        if not (isinstance(child, dict | list) and child) or rng.random() < 0.15:
            return parent, key
        parent = child


def change_archive(rng, content, change):
    """Apply `change(name, bytes)` to one member of a zip archive, and keep the checksums valid."""
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(result, "w") as new:
        chosen = rng.choice(old.namelist())
        for name in old.namelist():
            member = old.read(name)
            if name == "docProps/core.xml":  # it holds the time of saving, which no seed repeats
                continue
            if name != chosen:
                new.writestr(zipfile.ZipInfo(name), member)
            elif rng.random() < 0.95:
                new.writestr(zipfile.ZipInfo(name), change(name, member))
    return result.getvalue()
