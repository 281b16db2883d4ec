"""The words of table headers and cells, in the main European languages."""

import functools
import re
import unicodedata

_LETTERS = str.maketrans({"ø": "o", "ł": "l", "æ": "ae", "ı": "i"})


def fold(text: str) -> str:
    """Return the text in lower case, without accents, superscripts and extra spaces."""
    if not text.isascii():
        text = unicodedata.normalize("NFKD", text.casefold().translate(_LETTERS))
        text = "".join(letter for letter in text if not unicodedata.combining(letter))
    return " ".join(text.lower().split())


def words(text: str) -> list[str]:
    """Return the folded words of a header such as `Gas rate`, `gas_rate` or `GasRate`."""
    return re.findall(r"[^\W\d_]+", fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text)))


def vocabulary(text: str) -> frozenset[str]:
    """Return the set of the folded words of `text`."""
    return frozenset(fold(text).split())


DATE = vocabulary(
    "date dates datum dato data fecha datetime timestamp time zeit tid tiempo tempo дата"
)
MONTH = vocabulary(
    "month months monat mois mes meses mese maand måned månad miesiąc месяц yearmonth yyyymm "
    "period periode periodo zeitraum"
)
DAY = vocabulary("day days tag tage jour jours día días giorno giorni dag dager dzień день")
YEAR = vocabulary("year years yr jahr année an año anno jaar år rok год")
TIME = DATE | MONTH | DAY | YEAR
UNIT = vocabulary("unit units uom einheit unité unidad unidade unità eenheid enhet jednostka")
TOTAL = vocabulary(
    "total totals subtotal grand totale totaal totalt sum summe suma soma somme gesamt razem итого "
    "average mean avg mittelwert durchschnitt moyenne media promedio min max minimum maximum"
)
MISSING = vocabulary(
    "na n/a n.a. n.a nan nat null none nil nd n/d n.d. k.a. s/d missing ? : "
    "#n/a #na #nv #n/d #n/b #i/t <na> \\n"
)
WEEKDAYS = vocabulary(
    "monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch donnerstag "
    "freitag samstag sonntag lundi mardi mercredi jeudi vendredi samedi dimanche lunes martes "
    "miércoles jueves viernes sábado domingo lunedì martedì mercoledì giovedì venerdì sabato "
    "domenica maandag dinsdag woensdag donderdag vrijdag zaterdag zondag mandag tirsdag onsdag "
    "torsdag fredag lørdag søndag"
)
MONTH_NAMES = tuple(
    vocabulary(names)
    for names in (
        "january januar jänner janvier enero janeiro gennaio januari styczeń stycznia январь "
        "января",
        "february februar février febrero fevereiro febbraio februari luty lutego февраль февраля",
        "march märz maerz mrz mars marzo março maart mrt marts marzec marca март марта",
        "april avril abril aprile kwiecień kwietnia апрель апреля",
        "may mai mayo maio maggio mei maj maja май мая",
        "june juni juin junio junho giugno czerwiec czerwca июнь июня",
        "july jly juli juillet julio julho luglio lipiec lipca июль июля",
        "august août agosto augustus augusti sierpień sierpnia август августа",
        "september septembre septiembre setembro settembre wrzesień września сентябрь сентября",
        "october oktober octobre octubre outubro ottobre październik października октябрь октября",
        "november novembre noviembre novembro listopad listopada ноябрь ноября",
        "december dezember décembre diciembre dezembro dicembre desember grudzień grudnia декабрь "
        "декабря",
    )
)


@functools.lru_cache(maxsize=1024)
def month_named(word: str) -> int | None:
    """Return the month, 1 to 12, of a folded name or an abbreviation of three letters or more."""
    months = [
        number
        for number, names in enumerate(MONTH_NAMES, 1)
        if any(name.startswith(word) for name in names)
    ]
    return months[0] if len(word) >= 3 and len(months) == 1 else None
