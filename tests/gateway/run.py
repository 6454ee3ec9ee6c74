"""Runs the command line in this process, which saves starting Python each time."""

import io
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple

from xsgate.gateway import cli


class Result(NamedTuple):
    code: int
    out: str
    err: str


def xsgate(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        code = cli.execute([str(argument) for argument in arguments])
    return Result(code, out.getvalue(), err.getvalue())


def refusal(*arguments):
    """The one line with which a command refuses its input."""
    result = xsgate(*arguments)
    assert result.code == 2, result
    assert result.err.count("\n") == 1, result.err
    return result.err
