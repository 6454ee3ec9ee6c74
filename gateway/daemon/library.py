"""The functions of `import xsgate`."""

import os
from collections.abc import AsyncIterator, Mapping
from contextlib import AbstractAsyncContextManager, asynccontextmanager

from xsgate.gateway import budget as budgets
from xsgate.gateway import profile as profiles
from xsgate.gateway.daemon.link import Addresses, Link, listed
from xsgate.gateway.daemon.request import Request
from xsgate.gateway.daemon.routing import as_sets
from xsgate.gateway.daemon.supervisor import ProfileLike
from xsgate.gateway.errors import UserError

Settings = Mapping[str, object]
Name = str | os.PathLike[str]


def load_profile(profile: ProfileLike, settings: Settings | None = None) -> profiles.Profile:
    """A shipped profile, a file or a Profile, with keys changed, as in {"codec.bpp": 4}."""
    if isinstance(profile, profiles.Profile):
        return profiles.with_settings(profile, as_sets(settings or {}))
    return profiles.load_profile(os.fspath(profile), as_sets(settings or {}))


def budget(profile: ProfileLike, settings: Settings | None = None) -> budgets.Budget:
    """Whether a stream fits its link, with the figures that `xsgate budget --json` prints."""
    return budgets.budget(load_profile(profile, settings))


def send(
    profile: ProfileLike | None = None,
    *,
    to: Addresses | None = None,
    input: Name | None = None,
    settings: Settings | None = None,
    sdp: Name | None = None,
    loop: bool = False,
    frames: int | None = None,
    over_budget: bool = False,
) -> AbstractAsyncContextManager[Link]:
    """A sender, for `async with`. With no input, here or in the profile, it sends what write() is given."""
    return _running(
        Request(
            "send",
            profile,
            as_sets(settings or {}),
            input=_text(input),
            addresses=listed(to or ()),
            sdp=_text(sdp),
            loop=loop,
            frames=_count("frames", frames),
            over_budget=over_budget,
            program=1,
        )
    )


def receive(
    profile: ProfileLike | None = None,
    *,
    listen: Addresses | None = None,
    output: Name | None = None,
    settings: Settings | None = None,
    frames: int | None = None,
    overwrite: bool = False,
    queue: int = 3,
) -> AbstractAsyncContextManager[Link]:
    """A receiver, for `async with`. It takes a profile, or an SDP as a file or as text.

    With no output, here or in the profile, `async for` gives its frames; the newest `queue` wait for that.
    """
    return _running(
        Request(
            "receive",
            profile,
            as_sets(settings or {}),
            output=_text(output),
            addresses=listed(listen or ()),
            frames=_count("frames", frames),
            overwrite=overwrite,
            program=_count("queue", queue) or 1,
        )
    )


@asynccontextmanager
async def _running(request: Request) -> AsyncIterator[Link]:
    link = Link(request)
    try:
        await link.start()
        yield link
    except BaseException:
        await link.finish(cut_short=True)
        raise
    await link.finish()
    await link.wait()


def _text(name: Name | None) -> str | None:
    return None if name is None else os.fspath(name)


def _count(argument: str, number: int | None) -> int | None:
    if number is not None and number < 1:
        raise UserError(f"{argument} is {number}. It must be at least 1.")
    return number
