"""Multipliers that stand apart from their unit, such as `*10**3` in an Eclipse summary."""

import re

from petrogym.common.words import fold

_POWER = r"10 ?(?:\^|\*\*) ?(?P<power>[-+]?\d\d?)|1(?:\.0*)?e(?P<exponent>[-+]?\d\d?)"
_NUMBER = rf"(?:{_POWER}|1(?P<zeros>(?:[ ,.']?000){{1,3}}|0+))"
_ALONE = re.compile(rf"(?!10{{1,2}}$)[(\[]?(?:in |[x×*] ?)?{_NUMBER}[)\]]?", re.IGNORECASE)
_TIMES = re.compile(rf"(?:[×*]|(?<![^\W\d])x) ?{_NUMBER}(?![\d.,])", re.IGNORECASE)
_BRACKETED = re.compile(rf"[(\[][x×*]? ?(?!10+[)\]]){_NUMBER}[)\]]", re.IGNORECASE)
_SUPERSCRIPTS = {"10³": "10^3", "10⁶": "10^6", "10⁹": "10^9"}
_WORDS = {
    "thousands?|tausend|tsd|tusen|milliers|miles|'?000'?s": 1e3,
    "million(?:s|en|er|es)?|millones|miljoen|mio|mill|mln": 1e6,
    "billions?|milliard(?:s|en|er)?|mrd|mld|bn": 1e9,
}


def split_multiplier(label: str) -> tuple[str, float]:
    """Return a header cell without its multiplier, and the multiplier, which is 1 if it has none.

    The multiplier is the whole cell, follows a multiplication sign, or is in brackets.
    """
    text = label
    for raised, plain in _SUPERSCRIPTS.items():
        text = text.replace(raised, plain)
    if match := _ALONE.fullmatch(text) or _TIMES.search(text) or _BRACKETED.search(text):
        power = match["power"] or match["exponent"] or match["zeros"].count("0")
        return (text[: match.start()] + text[match.end() :]).strip(), float(f"1e{power}")
    for spellings, factor in _WORDS.items():
        if re.fullmatch(rf"[(\[]?(?:in |en )?(?:{spellings})\.?[)\]]?", fold(label)):
            return "", factor
    return label, 1.0


def title_multiplier(title: str) -> bool:
    """Return whether a title says something like "Volumes in thousands"."""
    return bool(_TIMES.search(title) or re.search(rf"\bin (?:{'|'.join(_WORDS)})\b", fold(title)))
