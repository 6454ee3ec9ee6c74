"""xsgate doctor"""

import shlex
from dataclasses import asdict
from typing import Annotated

import typer

from xsgate.gateway.cli import completion, options
from xsgate.gateway.errors import printable


def command(
    profile: Annotated[
        str,
        typer.Argument(
            metavar="PROFILE",
            help="A link profile: a file, or a name from budget --list.",
            autocompletion=completion.profiles,
        ),
    ] = "1080p50",
    *,
    sets: options.Set = None,
    as_json: options.Json = False,
) -> int:
    """Check this host for a link, and say how to fix each problem.

    It takes a few seconds and changes nothing. Exits with 1 if something that the profile needs is lacking.

    \b
    Examples:
        xsgate doctor
        xsgate doctor 2160p59.94 --set rtp.destination=239.1.1.1:5004
    """
    from xsgate.gateway.doctor import examine
    from xsgate.gateway.profile import load_profile

    findings = []
    asked = ["xsgate", "doctor", profile, *(f"--set={setting}" for setting in sets or [])]
    for finding in examine(load_profile(profile, sets or []), shlex.join(asked)):
        findings.append(finding)
        if not as_json:
            print(f"{finding.verdict:6}{finding.check:17}{printable(finding.text)}")
            if finding.fix:
                print(f"{'':23}$ {printable(finding.fix)}")
    if as_json:
        options.print_json({"findings": [asdict(finding) for finding in findings]})
    return int(any(finding.verdict == "lack" for finding in findings))
