"""The warning that a result may be wrong, though it could be computed."""


class Doubt(UserWarning):
    """A run marks a file that gets one as "check", and lists the most ``severe`` first."""

    def __init__(self, words: str, severity: float = 0.0) -> None:
        super().__init__(words)
        self.severity = severity
