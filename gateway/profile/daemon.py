"""How a link runs."""

import re
from typing import Annotated

from pydantic import Field

from gateway.profile.values import Line, Section, choice, parsed, shown


def _parse_cpus(text: str) -> str:
    text = text.replace(" ", "")
    if not re.fullmatch(r"\d{1,4}(-\d{1,4})?(,\d{1,4}(-\d{1,4})?){0,255}", text):
        raise ValueError(f"{shown(text)} is not a list of CPUs. Write it as in 2 or 2,4-7.")
    return text


class Daemon(Section):
    """What a running link does, and what it gets of the host."""

    role: Annotated[str, choice("send", "receive")] | None = Field(
        default=None,
        description="For 'xsgate run'. Left out: send if there is an input, receive if there is an output.",
    )
    loop: bool = Field(default=False, description="Repeat a file input, as --loop.")
    sdp: Line | None = Field(default=None, description="Where a sender writes its SDP, as --sdp.")
    cpus: Annotated[str, parsed(_parse_cpus)] | None = Field(
        default=None, description="CPUs for the link's time-critical threads, as in 2 or 2,4-7."
    )
    priority: int | None = Field(
        default=None, ge=1, le=99, description="Their real-time (SCHED_FIFO) priority."
    )

    @property
    def cpu_set(self) -> set[int]:
        spans = (
            [[int(number) for number in span.split("-")] for span in self.cpus.split(",")]
            if self.cpus
            else []
        )
        return {cpu for span in spans for cpu in range(span[0], span[-1] + 1)}
