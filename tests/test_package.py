"""What an installed Blockwave is: its wheel, its imports, its public names and its plug-ins."""

import ast
import os
import subprocess
import sys
import zipfile
from collections import Counter
from pathlib import Path

import pytest

import blockwave as bw

ROOT = Path(__file__).parents[1]
EXTRAS = ["qiskit", "qiskit_aer", "qiskit_qasm3_import", "cirq", "pennylane", "pyqsp", "matplotlib"]


def python(code, path=""):
    environment = os.environ | {"PYTHONPATH": str(path)}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_import_loads_no_heavy_library():
    loaded = python("import sys, blockwave; print(*sys.modules)").split()
    assert not set(loaded) & {*EXTRAS, "scipy", "typer", "blockwave_exporters"}


def test_the_public_names():
    """Released names never go, so adding one here is a promise."""
    operators = ["Operator", "identity", "shift", "cos", "sin", "wave", "fourier", "kron", "parse", "pde"]
    operators += ["block", "periodic"]
    files = ["from_matrix", "load", "load_vector"]
    circuits = [
        "Backend",
        "BlockEncoding",
        "Circuit",
        "encode",
        "verify",
        "BlockwaveError",
        "BlockwaveWarning",
    ]
    algorithms = ["Solution", "qsp_phases", "qsvt", "inverse", "expm", "solve", "evolve"]
    algorithms += ["gqsp_angles", "gqsp", "funm", "amplify", "from_circuit", "state", "sample", "expectation"]
    algorithms += ["plan_solve", "plan_evolve", "overlap", "norm", "eigenvalue", "sweep"]
    assert sorted(bw.__all__) == sorted(operators + files + circuits + algorithms)
    assert issubclass(bw.BlockwaveError, ValueError)
    manual = (ROOT / "docs" / "api.md").read_text()
    listed = manual.partition("## Members")[0]
    names = [name for name in bw.__all__ if name != "pde"] + [f"pde.{name}" for name in bw.pde.__all__]
    assert [name for name in names if f"`{name}`" not in listed] == []


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The wheel, unpacked."""
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    return folder / "site"


def test_the_wheel_holds_two_typed_packages(installed):
    packages = {path.parent.name for path in installed.glob("*/py.typed")}
    assert packages == {"blockwave", "blockwave_exporters"}
    assert len(list(installed.iterdir())) == 3
    assert list(installed.glob("*.dist-info/licenses/LICENSE"))


def test_with_no_extras(installed):
    code = f"""
import sys
sys.modules.update(dict.fromkeys({EXTRAS}))
import blockwave as bw
enc = bw.encode(bw.shift(2))
report = bw.verify(enc)
print(bw.__file__, report.ok, list(report.errors), enc.to_qasm(2), report, sep="\\n")
for missing in (enc.to_cirq, lambda: bw.qsp_phases([0, 0.5], solver="pyqsp")):
    try:
        missing()
    except bw.BlockwaveError as error:
        print(error)
"""
    lines = python(code, installed).splitlines()
    assert lines[:4] == [str(installed / "blockwave" / "__init__.py"), "True", "['native']", "OPENQASM 2.0;"]
    (skipped,) = (line for line in lines if line.startswith("qasm3: skipped"))
    assert skipped.endswith("pip install qiskit qiskit-aer qiskit-qasm3-import")
    assert lines[-2].endswith("pip install cirq-core")
    assert lines[-1].endswith("pip install pyqsp")


def test_the_manuals_backend_plugs_in_by_entry_point(tmp_path):
    page = (ROOT / "docs" / "architecture.md").read_text()
    (tmp_path / "listing_backend.py").write_text(page.split("```python\n")[-1].split("```")[0])
    (metadata := tmp_path / "listing_backend-1.0.dist-info").mkdir()
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: listing-backend\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text(
        "[blockwave.backends]\nlisting = listing_backend:ListingBackend\n"
    )
    code = """
import blockwave as bw
A = bw.parse("3 + cos(k) + 1i*L", 3)
report = bw.verify(bw.encode(A), ["listing"])
print(bw.encode(bw.shift(1)).export("listing"), report.errors["listing"] < 1e-12)
print(bw.solve(2 * bw.identity(1), [4, 6], backend="listing").x.real.round(9))
print(bw.sample(bw.encode(bw.shift(2, 3)), 5, backend="listing").counts)
"""
    assert python(code, tmp_path).splitlines() == ["[('x', (0,), 0.0)] True", "[2. 3.]", "{3: 5}"]


def test_a_type_checker_follows_sums_and_catches_a_misspelt_method(tmp_path):
    (tmp_path / "user.py").write_text(
        "import blockwave as bw\n"
        "A: bw.Operator = sum((bw.cos(3, j) for j in range(3)), bw.identity(3))\n"
        "bw.encode(sum(bw.cos(3, j) for j in range(3)))\n"
        "bw.encode(A, method='papr')\n"
    )
    command = [sys.executable, "-m", "mypy", "--strict", "--no-error-summary", tmp_path / "user.py"]
    (complaint,) = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout.splitlines()
    assert 'user.py:4: error: Argument "method"' in complaint


def test_a_class_name_means_one_thing():
    names = Counter(
        node.name
        for path in Path(bw.__file__).parent.rglob("*.py")
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    )
    assert [name for name, count in names.items() if count > 1] == []
