"""Parts that the results of several methods share."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Notice:
    """A warning that comes with a result. `code` is stable; `message` is for people."""

    code: str
    message: str


@dataclass(frozen=True)
class Optimality:
    """How good a design is: the figure minimised, and a bound that no design can beat."""

    objective: float
    lower_bound: float
    proven_optimal: bool

    @property
    def gap(self) -> float:
        """1 - lower_bound / objective: the most that a better design could save."""
        return max(0.0, 1 - self.lower_bound / self.objective) if self.objective > 0 else 0.0
