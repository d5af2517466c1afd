"""The checks that the tests of every release share."""

import inspect
from functools import reduce

import typer

import blockwave as bw
from blockwave.cli.app import app


def assert_signature(name, as_released):
    assert_takes(reduce(getattr, name.split("."), bw), as_released)


def assert_takes(function, as_released):
    """``as_released`` is a lambda with the old signature. A later one may add arguments with defaults."""
    released = inspect.signature(as_released).parameters
    current = inspect.signature(function).parameters
    for old in released.values():
        assert (current[old.name].kind, current[old.name].default) == (old.kind, old.default)
    positional = [old.name for old in released.values() if old.kind == old.POSITIONAL_OR_KEYWORD]
    assert list(current)[: len(positional)] == positional
    assert all(new.default is not new.empty for new in current.values() if new.name not in released)


def assert_flags(command, defaults):
    options = typer.main.get_command(app).commands[command].params
    current = {flag: option.default for option in options for flag in option.opts + option.secondary_opts}
    released = {flag: default for flags, default in defaults.items() for flag in flags.split()}
    assert {flag: current[flag] for flag in released} == released
    assert {option.opts[0] for option in options if option.required} <= {"source", "-t"}
