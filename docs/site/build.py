"""Build the manual as a site in build/site. Any warning, such as a broken link, is an error.

The Markdown pages are copied with the repository's own layout, so that their links hold in both places. The
README's table of pages gives the order. The reference pages are made here: those of the Python names from the
lists in docs/api.md and the docstrings, and that of the options from the command line's own help.
"""

import inspect
import re
import shutil
import sys
from functools import cached_property
from operator import attrgetter
from pathlib import Path

import typer
from sphinx.cmd.build import build_main

import blockwave as bw
from blockwave.cli.app import app

ROOT = Path(__file__).parents[2]


def _results() -> list[type]:
    """Return the classes that calls give back, and that ``blockwave`` does not export by name."""
    A = bw.pde.elliptic(1, reaction=1)
    encoding, plan = bw.encode(A), bw.plan_solve(A, 1)
    measurement = bw.norm(plan, precision=0.5)
    found = [plan, measurement, measurement.run(seed=0), bw.sample(plan, 1), bw.expectation(plan, A)]
    found += [encoding.resources(), encoding.apply([1, 0]), bw.verify(encoding, "native")]
    found += [bw.sweep(lambda n: encoding, [1]), bw.pde.rhs(A)]
    return [type(result) for result in found]


def _entry(name: str, members: list[str], results: dict[str, type]) -> str:
    """Return the directive that documents a function, or a class with its public members."""
    found = results.get(name) or attrgetter(name)(bw)
    path = f"{found.__module__ if name in results else 'blockwave'}::{name}"
    if not inspect.isclass(found):
        return f".. autofunction:: {path}\n"
    lines = [f".. autoclass:: {path}{'()' if members else ''}\n"]
    for member in members:
        value = getattr(found, member, None)
        is_property = isinstance(value, property | cached_property)
        if (is_property or inspect.isfunction(value)) and inspect.getdoc(value):
            lines.append(f"   .. auto{'property' if is_property else 'method'}:: {path}.{member}\n")
        elif not re.search(rf"\b{member}\b", inspect.getdoc(found) or ""):
            raise SystemExit(f"docs/api.md lists {name}.{member}, which no docstring explains.")
    return "\n".join(lines)


def _api_pages() -> dict[str, str]:
    """Return a page for each row of the first table in docs/api.md, by its title."""
    _, names, members = (ROOT / "docs" / "api.md").read_text().split("\n## ")[:3]
    row = re.compile(r"^\| ([^|]+) \|.*?([^|]*`[^|]*) \|$", re.MULTILINE)
    quoted = re.compile(r"`([\w.]+)`")
    members_of = {quoted.findall(name)[0]: quoted.findall(cell) for name, cell in row.findall(members)}
    results = {kind.__name__: kind for kind in _results()}
    return {
        title: "\n".join(_entry(name, members_of.get(name, []), results) for name in quoted.findall(cell))
        for title, cell in row.findall(names)
    }


def _as_markdown(help_text: str) -> str:
    """Return a command's help, which is Markdown already, with the options that it names set as code."""
    pieces = help_text.split("`")
    pieces[::2] = [re.sub(r"--[\w-]+", r"`\g<0>`", prose) for prose in pieces[::2]]
    return "`".join(pieces)


def _options_page() -> str:
    lines = ["# Options of the commands\n"]
    for name, command in typer.main.get_command(app).commands.items():
        lines += [
            f"## {name}\n",
            _as_markdown(command.help),
            "\n| option | meaning | default |\n|---|---|---|",
        ]
        for option in command.params:
            flags = " ".join(f"`{flag}`" for flag in option.opts)
            meaning = _as_markdown(getattr(option, "help", None) or "")
            default = "" if option.default in (None, False, "") else f"`{option.default}`"
            lines.append(f"| {flags} | {meaning} | {default} |")
        lines.append("")
    return "\n".join(lines)


def _contents(caption: str, pages: list[str]) -> str:
    return f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n" + "\n".join(pages) + "\n```\n"


def gather(source: Path) -> None:
    """Write every page of the site into the folder ``source``."""
    shutil.copytree(ROOT / "docs", source / "docs", ignore=shutil.ignore_patterns("site"))
    for name in ("CONTRIBUTING.md", "CITATION.cff", "LICENSE"):
        shutil.copy(ROOT / name, source)
    (source / "reference").mkdir()
    reference = []
    for title, entries in _api_pages().items():
        reference.append(f"reference/{title.lower().replace(' ', '-')}.rst")
        (source / reference[-1]).write_text(f"{title}\n{'=' * len(title)}\n\n{entries}")
    reference.append("reference/options.md")
    (source / reference[-1]).write_text(_options_page())
    readme = (ROOT / "README.md").read_text()
    manual = re.findall(r"^\| \[.+?\]\((.+?\.md)\)", readme, re.MULTILINE)
    (source / "index.md").write_text(readme + _contents("Manual", manual) + _contents("Reference", reference))
    for page in source.rglob("*.md"):  # an example ends in a blank line only for doctest's sake
        page.write_text(page.read_text().replace("\n\n```\n", "\n```\n"))


def main() -> int:
    source, site = ROOT / "build" / "site-source", ROOT / "build" / "site"
    for folder in (source, site):
        shutil.rmtree(folder, ignore_errors=True)
    gather(source)
    settings = ["-c", str(Path(__file__).parent), "-d", str(source / ".doctrees")]
    status = build_main(["-q", "--fail-on-warning", *settings, str(source), str(site)])
    if not status:
        print("Open build/site/index.html in a browser.")
    return status


if __name__ == "__main__":
    sys.exit(main())
