import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

os.environ.setdefault("MPLBACKEND", "Agg")
# What a test finds on standard error must not depend on what the kernel cache holds.
os.environ.setdefault("PETROGYM_QUIET", "1")
# Tests run side by side, and the threads of torch and BLAS stall when the cores are busy.
os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")
# Hypothesis also draws constants from the modules that happen to be loaded, and has no setting
# against it. The examples would then depend on which tests ran before in the same process.
if hasattr(providers, "_local_constants"):
    providers._get_local_constants = lambda: providers._local_constants


@pytest.fixture
def shared_data():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("needs the outside files in ../shared/data, which are not part of the project")
    return folder


@pytest.fixture(scope="session")
def browser(tmp_path_factory):
    """Headless Chromium: see tests/reference/browser.py. Without it, the test is skipped."""
    from browser import open_browser

    with open_browser(tmp_path_factory.mktemp("chromium")) as opened:
        yield opened
