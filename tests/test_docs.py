"""The examples in the README and the manual, run as written."""

import doctest
import re
import shlex
from pathlib import Path

import pytest

import blockwave as bw
from blockwave import limits
from blockwave.cli.app import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def with_blocks(language):
    found = {page.name: re.findall(f"```{language}\n(.*?)```", page.read_text(), re.DOTALL) for page in PAGES}
    return [pytest.param("".join(blocks), id=name) for name, blocks in found.items() if blocks]


@pytest.mark.parametrize("text", with_blocks("pycon"))
def test_python_examples(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(text, {}, "page", None, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=FLAGS).run(test)
    assert attempted
    assert not failed


@pytest.mark.parametrize("text", with_blocks("console"))
def test_command_examples(text, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for example in text.split("$ blockwave ")[1:]:
        command, _, expected = example.partition("\n")
        with pytest.raises(SystemExit, match="0"):
            main(shlex.split(command))
        printed = capsys.readouterr().out
        assert doctest.OutputChecker().check_output(expected, printed, FLAGS), printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https://)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
    assert page.name == "README.md" or f"({page.relative_to(ROOT).as_posix()})" in PAGES[0].read_text()


def test_the_stated_limits_are_the_real_ones():
    rows = re.findall(r"\| `(\w+)` \| ([\d,]+) \|$", (ROOT / "docs" / "limits.md").read_text(), re.MULTILINE)
    real = {
        name: f"{limit.most:,}" for name, limit in vars(limits).items() if isinstance(limit, limits.Limit)
    }
    assert dict(rows) == real
    assert len(rows) == len(real)


def test_the_citation_names_this_version():
    assert f"\nversion: {bw.__version__}\n" in (ROOT / "CITATION.cff").read_text()
