import gc
import json
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Two test workers with a thread pool each would only fight over the cores.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ["QDK_PYTHON_TELEMETRY"] = "none"  # the manual runs Microsoft's estimator

# Circuits are millions of small tuples with no cycles, and the usual rate of collection doubles some tests'
# time.
gc.set_threshold(100_000, 20, 100)

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# The files and folders whose tests are marked quick. Together they touch every layer in under a minute.
QUICK = [
    Path(__file__).parent / name
    for name in (
        "algorithms/transforms/test_qsvt.py",
        "cli/test_quantities_and_sweeps.py",
        "cli/test_simulating.py",
        "encoding",
        "exporters/test_exports.py",
        "formats",
        "formulas/test_formulas.py",
        "gadgets/test_prepare.py",
        "operators",
        "pde/test_equations.py",
        "release/test_7be26a5.py",
        "release/test_be31850.py",
        "release/test_da17b1d.py",
        "running/test_solvers.py",
        "running/test_sweeps.py",
        "simulation/test_reading.py",
        "synthesis/test_costs.py",
        "synthesis/test_paper.py",
        "verification",
    )
]


def is_quick(path):
    return any(path.is_relative_to(place) for place in QUICK)


def pytest_ignore_collect(collection_path, config):
    """Spare a quick run the time to import the other files."""
    is_skipped = (
        config.option.markexpr == "quick" and collection_path.is_file() and not is_quick(collection_path)
    )
    return is_skipped or None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    if missing := [place for place in QUICK if not place.exists()]:
        raise pytest.UsageError(f"the list of quick tests names {missing[0]}, which does not exist")
    for item in items:
        if is_quick(item.path):
            item.add_marker(pytest.mark.quick)


@pytest.fixture
def saved(tmp_path):
    def save(content, name="a.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run the command in a fresh folder. It gives the JSON if that is asked for, or else what it printed."""
    from blockwave.cli.app import main

    monkeypatch.chdir(tmp_path)

    def run(*words, status=0):
        with pytest.raises(SystemExit) as stop:
            main(words)
        captured = capsys.readouterr()
        assert stop.value.code == status, captured.err
        return json.loads(captured.out) if "--json" in words and status < 2 else captured

    return run
