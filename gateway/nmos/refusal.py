"""The error that a controller sees."""

from typing import Any

from xsgate.gateway.errors import printable

Json = dict[str, Any]


class Refusal(Exception):
    def __init__(self, code: int, reason: str) -> None:
        super().__init__(printable(reason))
        self.code = code

    @property
    def body(self) -> Json:
        return {"code": self.code, "error": str(self), "debug": None}
