"""The failures that users are expected to meet. Each reads as one complete message."""


class RadfluxError(ValueError):
    """A wrong call, or anything else that the user can mend."""


class InputError(RadfluxError):
    """A file that cannot be read, with the cause and the line where there is one."""

    def __init__(self, name: str, cause: str, line: int | None = None) -> None:
        super().__init__(name, cause, line)
        self.name, self.cause, self.line = name, cause, line

    @property
    def where(self) -> str:
        return self.name if self.line is None else f"{self.name}, line {self.line}"

    def __str__(self) -> str:
        return f"{self.where}: {self.cause}"


class OutputError(RadfluxError):
    """Results that cannot be written."""


class OutputUnusableError(OutputError):
    """The disk is full or cannot be written, so no other site would fare better."""
