"""What bad data raises."""


class CodestreamError(ValueError):
    """A codestream is damaged, unsupported or past the limits. `offset` counts bytes from its start."""

    def __init__(self, offset: int, cause: str) -> None:
        super().__init__(offset, cause)
        self.offset = offset
        self.cause = cause

    def __str__(self) -> str:
        return f"byte {self.offset}: {self.cause}"


class TruncatedError(CodestreamError):
    """The data ends inside a codestream."""
