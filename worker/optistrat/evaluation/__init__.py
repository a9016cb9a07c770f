"""The exact variance of a sampling design, on a population whose values are known."""

from optistrat.evaluation._evaluate import Evaluation, evaluate

__all__ = ["Evaluation", "evaluate"]
