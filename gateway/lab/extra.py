"""Checks for the libraries that only the lab needs."""

from importlib.util import find_spec

from xsgate.gateway.errors import UserError
from xsgate.gateway.extras import install_command


def require(module: str) -> None:
    if find_spec(module) is None:
        raise UserError(f"The lab needs {module}. Run: {install_command('lab')}")
