"""The fixed benchmark suite, and its statistics. See `docs/how-to/suite.md`."""

from petrogym.agents.suite.results import SuiteResults, read_suite
from petrogym.agents.suite.running import run_suite

__all__ = ["SuiteResults", "read_suite", "run_suite"]
