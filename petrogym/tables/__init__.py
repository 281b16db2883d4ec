"""Reading tables as people save them: CSV, TSV, xlsx and xls. See `docs/files.md`.

table = read_table(path, sheet=sheet, column=name)
column = table.choose(name)
dates, values, unit = table.dates(), table.numbers(column), column.unit
"""

from petrogym.tables.column import Column
from petrogym.tables.reader import read_table
from petrogym.tables.table import Table
from petrogym.units.parse import Unit, find_unit, parse_unit

__all__ = ["Column", "Table", "Unit", "find_unit", "parse_unit", "read_table"]
