"""Drawing a sample: `plan_sample` resolves a design on a frame, and `draw_sample` draws from it."""

from optistrat.selection._design import Design
from optistrat.selection._documents.reading import read_design
from optistrat.selection._documents.writing import design_document
from optistrat.selection._draw import draw_sample
from optistrat.selection._plan import Plan, plan_sample
from optistrat.selection._probabilities import Probabilities, inclusion_probabilities

__all__ = [
    "Design",
    "Plan",
    "Probabilities",
    "design_document",
    "draw_sample",
    "inclusion_probabilities",
    "plan_sample",
    "read_design",
]
