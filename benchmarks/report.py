"""Timing, memory, and Markdown tables."""

import resource
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TypeVar

ROOT = Path(__file__).parents[1]
BUILD = ROOT / "build" / "benchmarks"
Result = TypeVar("Result")
Size = TypeVar("Size")


def least(sizes: Sequence[Size], is_small: bool) -> Sequence[Size]:
    """Only the first size in a quick trial, and otherwise all of them."""
    return sizes[:1] if is_small else sizes


def timed(task: Callable[[], Result], repeats: int = 1) -> tuple[float, Result]:
    """The shortest wall time, in seconds, and the result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = task()
        times.append(time.perf_counter() - start)
    return min(times), result


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    status = Path("/proc/self/status")  # Linux: unlike ru_maxrss, this peak is not inherited from the parent
    if status.exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if 1000 <= value < 1e8 else f"{value:.3g}"
    if isinstance(value, int):
        return f"{value:,}"
    return "-" if value is None else str(value)


def table(title: str, headings: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    lines = [headings, ["---"] * len(headings), *([_cell(value) for value in row] for row in rows)]
    return f"### {title}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines) + "\n"
