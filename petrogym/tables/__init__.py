"""Read CSV, TSV, xlsx and xls tables as people save them. See `docs/how-to/replay-a-plan.md`."""

from petrogym.tables.column import Column
from petrogym.tables.reader import read_table
from petrogym.tables.table import Table
from petrogym.units.parse import Unit, find_unit, parse_unit

__all__ = ["Column", "Table", "Unit", "find_unit", "parse_unit", "read_table"]
