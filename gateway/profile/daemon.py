"""How a link runs."""

import re
from typing import Annotated, Literal

from pydantic import Field

from xsgate.gateway.profile.values import Line, Section, choice, count_or, parsed, shown

_NO_PRIORITY = dict.fromkeys(("0", "false", "no", "none"), "off")


def _spans(cpus: str) -> list[range]:
    ends = (span.split("-") for span in cpus.split(","))
    return [range(int(numbers[0]), int(numbers[-1]) + 1) for numbers in ends]


def _parse_cpus(text: str) -> str:
    cpus = re.sub(r" *([,-]) *", r"\1", " ".join(text.split())).replace(" ", ",")  # systemd takes "2 3" too
    if not re.fullmatch(r"\d{1,4}(-\d{1,4})?(,\d{1,4}(-\d{1,4})?){0,255}", cpus) or not all(_spans(cpus)):
        raise ValueError(f"{shown(text)} is not a list of CPUs. Write it as in 2 or 2,4-7.")
    return cpus


class Daemon(Section):
    """How the link runs."""

    role: Annotated[str, choice("send", "receive")] | None = Field(
        default=None,
        description="For 'xsgate run'. Default: by input or output.",
    )
    loop: bool = Field(default=False, description="As --loop.")
    sdp: Line | None = Field(default=None, description="As --sdp.")
    cpus: Annotated[str, parsed(_parse_cpus)] | None = Field(
        default=None, description="CPU affinity of the real-time threads, as in 2,4-7."
    )
    priority: Annotated[int | Literal["auto", "off"], count_or(99, "auto", "off", aliases=_NO_PRIORITY)] = (
        Field(
            default="auto",
            description="Their SCHED_FIFO priority, auto or off.",
        )
    )

    @property
    def cpu_set(self) -> set[int]:
        return {cpu for span in _spans(self.cpus) for cpu in span} if self.cpus else set()
