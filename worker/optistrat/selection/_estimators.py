"""What estimation asks of one stage of a design, whatever its method."""

from optistrat._arrays import Bools
from optistrat._watch import Tick
from optistrat.selection._design import Design
from optistrat.selection._methods import OF_DESIGNS
from optistrat.selection._methods._base import Estimator

__all__ = ["Estimator", "estimator_of", "taken_whole"]


def estimator_of(design: Design, tick: Tick) -> Estimator:
    """Its forms take the totals of the stage's units, given the earlier stages."""
    return OF_DESIGNS[design.method].estimator(design, tick)


def taken_whole(design: Design) -> Bools:
    """For each stratum: it was sampled, and none of its units is left unobserved."""
    return OF_DESIGNS[design.method].taken_whole(design) & (design.strata.n > 0)
