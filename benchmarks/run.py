"""Measure, and rewrite the results in docs/benchmarks.md.

    python benchmarks/run.py             every section
    python benchmarks/run.py NAME ...    only these, leaving the others' tables as they are
    python benchmarks/run.py --small     a quick trial at the least sizes, which is printed and not saved

As each section finishes it is saved in build/benchmarks, and put on the page. A failure stops no other.
"""

import argparse
import os
import platform
import re
import sys
import time
import traceback
from importlib import import_module
from importlib.metadata import version

from report import BUILD, ROOT

PAGE = ROOT / "docs" / "benchmarks.md"
# Each section's module and function. On the page, a comment with its name marks where its text begins.
SECTIONS = {
    "machine": ("run", "machine"),
    "encodings": ("circuits", "encodings"),
    "alphas": ("circuits", "alphas"),
    "hamiltonian": ("algorithms", "hamiltonian_simulation"),
    "elliptic": ("algorithms", "linear_systems"),
    "bpx": ("bpx", "poisson"),
    "nwqlib": ("beside_nwqlib", "examples"),
    "lattice": ("split_operator", "lattice"),
    "advection": ("advection", "ring"),
    "device": ("devices", "heat"),
    "readers": ("readers", "readers"),
    "phases": ("solvers", "phases"),
    "simulators": ("solvers", "simulation"),
    "plans": ("simulation", "plans"),
    "growth": ("speed", "growth"),
    "sdks": ("speed", "sdks"),
    "digits": ("digits", "draw"),  # a picture in docs/preconditioning.md, with no text here
}
PACKAGES = ("numpy", "scipy", "qiskit", "qiskit-aer", "cirq-core", "pennylane", "pyqsp")


def machine(is_small: bool) -> str:
    named = None
    if os.path.exists("/proc/cpuinfo"):
        with open("/proc/cpuinfo") as info:
            named = re.search(r"model name\s*: (.*)", info.read())
    processor = named[1] if named else platform.machine()
    versions = ", ".join(f"{name} {version(name)}" for name in PACKAGES)
    return (
        f"Measured on {os.cpu_count()} cores ({processor}), with Python {platform.python_version()}, "
        f"{versions}. The other peers' versions are pinned in `benchmarks/requirements*.txt`.\n\n"
    )


def _save(name: str, text: str) -> None:
    (BUILD / f"{name}.md").write_text(text)
    before, mark, rest = PAGE.read_text().partition(f"<!--{name}-->\n")
    if not mark:
        raise SystemExit(f"{PAGE} has no line <!--{name}-->, so that section is only in {BUILD}.")
    _, opening, after = rest.partition("<!--")
    PAGE.write_text((before + mark + text + opening + after).rstrip() + "\n")


def _run(name: str, is_small: bool) -> bool:
    """Run one section, and return whether it succeeded."""
    module, function = SECTIONS[name]
    try:
        text = getattr(import_module(module), function)(is_small)
        print(text, end="")
        if text and not is_small:
            _save(name, text)
    except (Exception, SystemExit):
        traceback.print_exc()
        return False
    return True


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(SECTIONS))
    parser.add_argument("--small", action="store_true", help="try each section at its least sizes")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in SECTIONS]:
        parser.error(f"there is no section {unknown[0]}. They are {', '.join(SECTIONS)}")
    BUILD.mkdir(parents=True, exist_ok=True)
    failed = []
    for name in arguments.names or SECTIONS:
        start, busy = time.perf_counter(), sum(os.times()[:4])
        if not _run(name, arguments.small):
            failed.append(name)
        seconds, busy = time.perf_counter() - start, sum(os.times()[:4]) - busy
        print(f"== {name}: {seconds:.0f} s, with {busy:.0f} s of CPU", flush=True)
    if failed:
        sys.exit(f"Some sections failed. To run them again: python benchmarks/run.py {' '.join(failed)}")


if __name__ == "__main__":
    main()
