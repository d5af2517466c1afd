import gc
import json
import os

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
