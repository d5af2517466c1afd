"""Make the benchmarks' environment. Any Python 3 can run this, and it needs no package.

    python3 benchmarks/environment.py .venv-bench

The peers need Python 3.12. It is taken from BENCH_PYTHON if that is set, then from the path or from pyenv,
and otherwise uv fetches it. NWQLib needs sympy 1.14 and Qrisp refuses it, so NWQLib gets a second
environment, in the folder ``nwqlib`` inside the first.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
VERSION = "3.12"


def _succeeds(*command):
    return subprocess.run([str(word) for word in command]).returncode == 0


def _is_suitable(python):
    """Ask the interpreter itself, since a shim of pyenv's may be on the path and still refuse to run."""
    question = "import sys; print('%d.%d' % sys.version_info[:2])"
    try:
        answer = subprocess.run([python, "-c", question], capture_output=True, text=True)
    except OSError:
        return False
    return answer.stdout.strip() == VERSION


def installed_python():
    """Return a Python of the right version that is on this computer already, or None."""
    chosen = os.environ.get("BENCH_PYTHON")
    if chosen:
        if not _is_suitable(chosen):
            sys.exit(f"BENCH_PYTHON is {chosen}, which does not run as Python {VERSION}.")
        return shutil.which(chosen)
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    candidates = [sys.executable]
    for folder in [*os.get_exec_path(), *sorted(pyenv.glob(f"versions/{VERSION}*/bin"))]:
        candidates += [os.path.join(folder, name) for name in (f"python{VERSION}", "python3")]
    return next(filter(_is_suitable, candidates), None)


def _uv(python, scratch):
    """Return the uv on the path, or install one in the scratch folder."""
    found = shutil.which("uv")
    if found:
        return found
    pip = [scratch / "bin" / "python", "-m", "pip", "install", "--quiet"]
    if not (_succeeds(python, "-m", "venv", scratch) and _succeeds(*pip, "uv")):
        sys.exit("uv could not be installed with pip. Put it on the path: https://docs.astral.sh/uv/")
    return scratch / "bin" / "uv"


def _make(uv, python, folder, *requirements):
    """Make one environment. Its bytecode is compiled, so that no import is charged for compiling."""
    if not _succeeds(uv, "venv", "--quiet", "--clear", "--no-project", "--python", python, folder):
        sys.exit(
            f"uv could not make {folder} with Python {python}. "
            f"Install Python {VERSION}, and name it with BENCH_PYTHON if it is not on the path."
        )
    install = [uv, "pip", "install", "--quiet", "--compile-bytecode", "--python", folder / "bin" / "python"]
    if not _succeeds(*install, *requirements):
        sys.exit(f"The packages could not be installed in {folder}. The reason is above.")


def main():
    parser = argparse.ArgumentParser(description="Make the benchmarks' environment.")
    parser.add_argument("folder", type=Path, help="where to make it; an environment there is replaced")
    folder = parser.parse_args().folder.resolve()
    if folder.exists() and not (folder / "pyvenv.cfg").exists():
        sys.exit(f"{folder} exists and is not a virtual environment, so it is left alone.")
    python = installed_python()
    print(f"Using {python}." if python else f"No Python {VERSION} was found, so uv will fetch one.")
    with tempfile.TemporaryDirectory() as scratch:
        uv = _uv(python or sys.executable, Path(scratch))
        python = python or VERSION
        _make(uv, python, folder, "-e", f"{HERE.parent}[all]", "-r", HERE / "requirements.txt")
        _make(uv, python, folder / "nwqlib", "-r", HERE / "requirements-nwqlib.txt")


if __name__ == "__main__":
    main()
