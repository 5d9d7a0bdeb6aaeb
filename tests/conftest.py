import os

import pytest
from hypothesis import HealthCheck, settings

# No deadline: the first example waits for the kernels to compile.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_sessionfinish(session):
    """On a machine that has all it needs, a skipped test is a failure."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("ELLIPSE_FIT_NO_SKIPS") and reporter.stats.get("skipped"):
        reporter.write_line("\nELLIPSE_FIT_NO_SKIPS is set, but tests were skipped")
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture
def in_tmp_path(tmp_path, monkeypatch):
    """The test runs in an empty folder."""
    monkeypatch.chdir(tmp_path)
