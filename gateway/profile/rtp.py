"""How a link's stream travels."""

from typing import Annotated

from pydantic import Field

from gateway.profile.values import Address, Endpoint, Section, choice


class Rtp(Section):
    """The RTP stream (RFC 9134)."""

    destination: Endpoint = Field(default=Address("127.0.0.1", 5004), description="Where the stream goes.")
    packet_mode: Annotated[str, choice("codestream", "slice")] = Field(
        default="codestream", description="Most equipment accepts only codestream mode."
    )
