"""Valid inputs for the fuzzer to start from, and words that mean something to each parser."""

MONTHS = [(2019 + n // 12, n % 12 + 1, n) for n in range(14)]


def _table(head, row, foot=""):
    rows = (row.format(y=y, m=m, n=n, p=300 - 4 * n, q=50 - n, c=40 * n) for y, m, n in MONTHS)
    return "\n".join([head, *rows, foot])


HISTORIES = [
    _table("Date,Gas (MSm3),Pressure (bar)", "{y}-{m:02}-01,{q},{p}"),
    _table("Field report\n\nDatum;Gas;Pressure\n;MSm3;barg", "15.{m:02}.{y};{q},5;{p}", "Total;9;"),
    _table("Year\tMonth\tCumulative gas (Bscf)\tp/z (psia)", "{y}\t{m}\t{c}\t{p}0"),
    _table("Day  Gp (MSm3)  p (bar)  z", "{n}00  {c}  {p}  0.9"),
    _table("Date,A-1 gas (MSm3),A-2 gas (MSm3),Pressure (bar)", "{y}-{m:02},{q},7,{p}"),
    _table(
        "Well,Date,Gas rate (Mscf/d),Days on,Gas injected (MMscf),Pressure (psia)",
        'A-1,{m}/1/{y},"{q},000",28,1,{p}0\nA-2,{m}/1/{y},"9,000",20,0,',
    ),
    "Quarter,Gas (MSm3),Pressure (bar)\nQ1 2019,9,300\nQ2 2019,9,290\nQ3 2019,8,281\nQ4 2019,8,272",
]
FLOODS = [
    _table("Date,Oil (Sm3),Water (Sm3)", "{y}-{m:02},{q}00,{c}"),
    _table("Well;Date;Oil (stb/d);Water (stb/d);On stream (hours)", "P1;{y}-{m:02};{q};{c};600"),
]
PRICES = [
    _table("Date,Price (EUR/MWh)", "{y}-{m:02}-15,{q}.25"),
    _table("Source: an exchange\nDate,Open,Close (USD/MMBtu)", "{m}/20/{y},3,${q}.5"),
    "Year,Price (USD/Mcf)\n2019,3.1\n2020,2.2\n2021,4\n2022,6.5\n",
    "Gas (EUR/MWh)\nYear,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec\n"
    "2019,1,2,3,4,5,6,7,8,9,10,11,12\n2020,9,8,7,6,5,4,3,2,1,2,3,4\n",
]
PLANS = [
    _table("Month,Rate (MSm3/month)", "{n},1.{q}"),
    _table("Month,Bottom-hole pressure (bar)", "{n},{q}"),
]
DATES = [
    *["{y}-{m:02}-{d:02}", "{d}/{m}/{y}", "{m}/{d}/19 3:04:05 PM", "{d}.{m}.{y} 24:00", "{y}M{m}"],
    *["{y}{m:02}", "{y}{m:02}{d:02}T10:30Z", "{y}.{m:02}", "{m}.{y}", "4{m:02}{d:02}.5", "Q1 {y}"],
    *["15{m:02}{d:02}0000", "Mon, {d} Jan {y} 10h30 +01:00 (CET)", "März {y}", "{d}-Feb-19"],
    "{y}-{m:02}-{d:02}T23:59:59.5 Europe/Oslo",
]
UNITS = [
    *["Gas rate (Mscf/d)", "10^6 Sm3 per day", "million Nm3/year", "MMscfd", "bar(g)", "kgf/cm2"],
    *["Daily oil, thousand bbl", "EUR/MWh", "US cents per gallon", "GBp/therm", "$/1000 m3"],
    *["rb/day/psi", "1/psi", "psi^-1", "°F", "Mscf/stb", "SM3 *10**3", "(x 1,000)", "in millions"],
]
TABLE_WORDS = [
    *["Date", "Year", "Month", "Day", "Week", "Time", "Total", "Well", "Field", "Unit", "Gas"],
    *["Oil", "Water", "Pressure", "Price", "Cumulative", "YTD", "Uptime", "Jan", "Q4", "n/a"],
    *["sep=", "12:60", "am", "UTC", "1e99", "x10^99", " per ", "0001-01-01", "9999-12-31", *UNITS],
]
FLUID = """RUNSPEC
TITLE
A small case
FIELD
PATHS
 'HERE' '.' /
/
PROPS
INCLUDE
 '$HERE/more.inc' /
PVTO
 0.1 100 1.1 1.0 /
 0.6 2000 1.4 0.7 /
 1.2 4000 1.7 0.5
     9000 1.6 0.7 /
/
PVDG -- dry gas
 100 30 0.01
 2000 1.6 0.02
 9000 0.4 0.04 /
PVTW
 4000 1.03 3.2D-6 0.3 1* /
ROCK
 14.7 3E-6 /
SCHEDULE
END
"""
SATURATIONS = [
    "SWOF\n 0.2 0 1 0\n 0.5 1* 0.3 0\n 1 1 2*0 /\nSGOF\n 0 0 1 0\n 0.3 0.2 0.1 0\n 0.8 1 0 0 /\n",
    "SWFN\n 0.2 0 0\n 0.5 0.2 0\n 1 1 0 /\nSGFN\n 0 0 0\n 0.8 1 0 /\nSOF3\n 0 0 0\n 0.8 1 1 /\n",
]
LIFT = """VFPPROD
 3 1000 'GAS' 'WGR' 'OGR' 'THP' ' ' 'FIELD' 'BHP' /
 100 200 /
 300 600 /
 0 0.01 /
 0 /
 0 /
 2 1 1 1 700 720 /
 1 1 1 1 350 380 /
 1 2 1 1 360 390 /
 2 2 1 1 2*730 /
"""
DECK_WORDS = [
    *["INCLUDE", "ENDINC", "END", "SKIP", "ENDSKIP", "TITLE", "PATHS", "METRIC", "LAB", "GRID"],
    *["PVTO", "PVDO", "PVCDO", "PVTG", "PVDG", "PVTW", "ROCK", "ROCKOPTS", "SWOF", "SGOF", "SLGOF"],
    *["SOF2", "SOF3", "VFPPROD", "RPTPROPS", "1*", "3*", "4000000*", "999999*1", "/\n", "$HERE"],
    *["case.data", "more.inc"],
]
