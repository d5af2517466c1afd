"""The ``blockwave`` command: its subcommands, and how it ends."""

import logging
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import pairwise
from typing import Annotated, Any, NoReturn

import typer

import blockwave
from blockwave.cli import circuits, numbers, paper, solvers
from blockwave.cli.options import with_groups
from blockwave.errors import BlockwaveError, BlockwaveWarning
from blockwave.formats.numerals import to_number

app = typer.Typer(
    add_completion=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    circuits.encode,
    circuits.verify,
    solvers.solve,
    solvers.evolve,
    numbers.eigenvalue,
    paper.paper,
):
    app.command()(with_groups(command))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"blockwave {blockwave.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Cheap, exact block-encoding circuits for banded matrices with periodic diagonals.

    Try: `blockwave encode "0.3*cos(2*k) + 0.2*L + 0.1*R + 0.4" -n 20 -o m.qasm`

    The exit status is 0 on success, 1 if a verification fails, and 2 on bad input.
    """


def _protect_formulas(arguments: Sequence[str], command: Any) -> list[str]:
    """Put a space before a formula that begins with a minus, so that it is not taken for options."""
    options = [
        option for sub in command.commands.values() for option in sub.params if option.opts[0].startswith("-")
    ]
    with_value = {name for option in options if not option.is_flag for name in option.opts}
    short = ("--", "-h", *(name for name in with_value if len(name) == 2))
    protected = []
    for previous, word in zip(["", *arguments], arguments):
        looks_like_an_option = len(word) > 1 and word.startswith("-")
        is_formula = looks_like_an_option and not word.startswith(short) and previous not in with_value
        protected.append(f" {word}" if is_formula else word)
    return protected


def _check_flags(words: Sequence[str], command: Any) -> None:
    """Warn of a number after a flag, which looks like the flag's value but would be the SOURCE."""
    options = [option for sub in command.commands.values() for option in sub.params]
    flags = {name for option in options if getattr(option, "is_flag", False) for name in option.opts}
    for flag, word in pairwise(words):
        if flag not in flags or to_number(word.strip()) is None:
            continue
        if flag == "--amplify":
            raise BlockwaveError(
                f"--amplify takes no value, as it finds the best number of rounds; leave out {word.strip()}"
            )
        _say("warning", f"{flag} takes no value, so {word.strip()} is read as the SOURCE matrix")


def _say(kind: str, message: object) -> None:
    print(f"{kind}: {' '.join(str(message).splitlines())}", file=sys.stderr)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _say("note", record.getMessage())


@contextmanager
def _showing_notices() -> Iterator[None]:
    """Print what the library logs, such as the expected time of a long run."""
    logger, handler = logging.getLogger("blockwave"), _Notices()
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


@cache
def _command() -> Any:
    """Return the whole command. Typer reads every option's annotation to make it, so it is made once."""
    return typer.main.get_command(app)


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    command = _command()
    words = _protect_formulas((sys.argv[1:] if arguments is None else arguments) or ["--help"], command)
    if hasattr(sys.stdout, "reconfigure"):  # a drawing must not crash a terminal that lacks its characters
        sys.stdout.reconfigure(errors="replace")
    with warnings.catch_warnings(), _showing_notices():
        warnings.simplefilter("default", BlockwaveWarning)
        warnings.showwarning = lambda message, *_, **__: _say("warning", message)
        try:
            _check_flags(words, command)
            status = command.main(words, prog_name="blockwave", standalone_mode=False)
        except BlockwaveError as error:
            _say("error", error)
            status = 2
        except MemoryError:
            _say("error", "this needs more memory than the process can get")
            status = 2
        except typer.Abort:
            status = 130
        except Exception as error:
            if not hasattr(error, "format_message"):  # Typer's usage errors have no public base class
                raise
            _say("error", f"{error.format_message()} (see --help)")
            status = 2
    sys.exit(status or 0)
