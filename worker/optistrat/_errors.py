"""Errors that the input causes. Any other exception is a fault of ours."""


class OptistratError(ValueError):
    """Input that cannot be used. The message names the cause and a remedy; `field` names the argument."""

    code = "invalid_request"

    def __init__(self, message: str, *, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field


class InvalidDataError(OptistratError):
    """A value, row or stratum that the method cannot use."""

    code = "invalid_data"


class InfeasibleError(OptistratError):
    """No design meets the constraints."""

    code = "infeasible"


class TooLargeError(OptistratError):
    """The problem is past a documented limit."""

    code = "too_large"
