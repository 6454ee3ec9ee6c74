"""An open JPEG XS codec and video-over-IP gateway. docs/library.md describes the names here."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from xsgate import codec
    from xsgate.gateway.daemon.library import budget, load_profile, receive, send
    from xsgate.gateway.daemon.link import Link
    from xsgate.gateway.daemon.supervisor import Gateway
    from xsgate.gateway.errors import UserError as Error
    from xsgate.gateway.media.program import ReceivedFrame
    from xsgate.gateway.profile import Profile
    from xsgate.gateway.stats import Stats
    from xsgate.transport.clock import now as now_ns

__all__ = [
    "Error",
    "Gateway",
    "Link",
    "Profile",
    "ReceivedFrame",
    "Stats",
    "budget",
    "codec",
    "load_profile",
    "now_ns",
    "receive",
    "send",
]

# Each is imported when it is first used, so that importing xsgate costs nothing.
_HOMES = {
    "Error": "gateway.errors:UserError",
    "Gateway": "gateway.daemon.supervisor:Gateway",
    "Link": "gateway.daemon.link:Link",
    "Profile": "gateway.profile:Profile",
    "ReceivedFrame": "gateway.media.program:ReceivedFrame",
    "Stats": "gateway.stats:Stats",
    "budget": "gateway.daemon.library:budget",
    "codec": "codec",
    "load_profile": "gateway.daemon.library:load_profile",
    "now_ns": "transport.clock:now",
    "receive": "gateway.daemon.library:receive",
    "send": "gateway.daemon.library:send",
}

if not TYPE_CHECKING:  # or a type checker would take any name for one of these

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module 'xsgate' has no attribute {name!r}")
        home, _, inner = _HOMES[name].partition(":")
        module = importlib.import_module(f"xsgate.{home}")
        globals()[name] = getattr(module, inner) if inner else module
        return globals()[name]

    def __dir__():
        return __all__
