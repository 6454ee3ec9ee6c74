"""xsgate loopback"""

from xsgate.gateway.cli.link_options import Input, LinkFlags, Loop, Output, OverBudget, SenderProfile
from xsgate.gateway.cli.options import Overwrite


def command(
    profile: SenderProfile = None,
    *,
    input: Input = None,
    loop: Loop = False,
    output: Output = None,
    overwrite: Overwrite = False,
    over_budget: OverBudget = False,
    flags: LinkFlags,
) -> int:
    """Send and receive on this host, and measure it.

    The stream goes through real UDP sockets on 127.0.0.1, whatever address the profile has.

    \b
    Example:
        xsgate loopback 1080p50 --frames 250 --report run.json
    """
    request = flags.request(
        "loopback",
        profile,
        input=input,
        loop=loop,
        output=output,
        overwrite=overwrite,
        over_budget=over_budget,
    )
    return flags.run(request)
