"""The body of an IS-05 PATCH. Addresses are numeric, so that no request makes xsgate look up a name."""

import ipaddress
import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator

from xsgate.gateway.nmos.refusal import Json, Refusal
from xsgate.gateway.profile.values import shown
from xsgate.transport import clock

IMMEDIATE, RELATIVE = "activate_immediate", "activate_scheduled_relative"


def numeric(text: str) -> str:
    try:
        address = ipaddress.ip_address(text.replace("%", "?"))
    except ValueError:
        raise ValueError(f"{shown(text)} is not an IP address") from None
    return str(getattr(address, "ipv4_mapped", None) or address)


def write_time(ns: int) -> str:
    return "{}:{}".format(*divmod(ns, clock.SECOND))


def read_time(text: str) -> int:
    seconds, nanoseconds = map(int, text.split(":"))
    return seconds * clock.SECOND + nanoseconds


Id = Annotated[
    str, Field(pattern=r"^[0-9a-f]{8}-[0-9a-f]{4}-[1-5][0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}$")
]
_Ip = Annotated[str, AfterValidator(numeric)]
_IpOrAuto = Annotated[str, AfterValidator(lambda text: text if text == "auto" else numeric(text))]
_Port = int | Literal["auto"]


class _Object(BaseModel):
    """A key that is left out changes nothing, so the defaults are never used."""

    model_config = ConfigDict(strict=True, extra="forbid")


class _Activation(_Object):
    mode: Literal["activate_immediate", "activate_scheduled_absolute", "activate_scheduled_relative"] | None
    requested_time: Annotated[str, Field(pattern=r"^[0-9]{1,15}:[0-9]{1,9}$")] | None = None
    activation_time: str | None = None  # from a controller that sends back what it read

    @model_validator(mode="after")
    def _has_time(self) -> Self:
        if self.mode not in (None, IMMEDIATE) and not self.requested_time:
            raise ValueError("a scheduled activation needs requested_time")
        return self


class _SenderPath(_Object):
    source_ip: _IpOrAuto = "auto"
    destination_ip: _IpOrAuto = "auto"
    source_port: _Port = "auto"
    destination_port: _Port = "auto"
    rtp_enabled: bool = True


class _ReceiverPath(_Object):
    source_ip: _Ip | None = None
    multicast_ip: _Ip | None = None
    interface_ip: _IpOrAuto = "auto"
    destination_port: _Port = "auto"
    rtp_enabled: bool = True


class _File(_Object):
    data: str | None
    type: str | None

    @model_validator(mode="after")
    def _is_sdp(self) -> Self:
        if self.data and not re.match(r"application/sdp\b", self.type or "", re.IGNORECASE):
            raise ValueError("type must be application/sdp")
        return self


class _Patch(_Object):
    master_enable: bool = False
    activation: _Activation = _Activation(mode=None)


class _SenderPatch(_Patch):
    receiver_id: Id | None = None
    transport_params: list[_SenderPath] = []


class _ReceiverPatch(_Patch):
    sender_id: Id | None = None
    transport_file: _File = _File(data=None, type=None)
    transport_params: list[_ReceiverPath] = []


def read(body: Any, sending: bool) -> Json:
    """The keys that it names."""
    if not isinstance(body, dict):
        raise Refusal(400, "The parameters must be a JSON object.")
    try:
        return (
            (_SenderPatch if sending else _ReceiverPatch).model_validate(body).model_dump(exclude_unset=True)
        )
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"][:3]))[:100]
        raise Refusal(400, f"{where}: {first['msg'].removeprefix('Value error, ')}.") from None
