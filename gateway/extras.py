"""The optional libraries, by the extra that installs them."""

import shlex
import sys
from importlib.util import find_spec
from typing import NamedTuple


class Extra(NamedTuple):
    modules: tuple[str, ...]
    purpose: str


EXTRAS = {
    "display": Extra(("sdl2",), "--output display and xsgate play"),
    "nmos": Extra(("dns", "ifaddr", "zeroconf"), "--nmos"),
    "lab": Extra(("distributed", "scipy"), "xsgate lab"),
}


def is_installed(extra: str) -> bool:
    return all(find_spec(module) for module in EXTRAS[extra].modules)


def install_command(extra: str) -> str:
    """It names this Python: another's pip would not know xsgate, and would ask its index for that name."""
    python = shlex.quote(sys.executable)
    installer = f"{python} -m pip install" if find_spec("pip") else f"uv pip install --python {python}"
    return f"{installer} 'xsgate[{extra}]'"
