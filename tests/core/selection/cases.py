"""Tiny designs, each with its true distribution and with the design that the core draws for every outcome."""

import json
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from optistrat.selection import design_document, draw_sample, plan_sample, read_design
from tests.naive import selection as naive

EQUAL = ("srs", "systematic")


@dataclass
class Case:
    method: str
    strata: list
    n: list
    options: dict = field(default_factory=dict)
    frame: dict = field(default_factory=dict)
    """Further columns for `plan_sample`, which do not change who is drawn."""

    def __str__(self):
        return "-".join(map(str, [self.method, *self.n, *self.options.values()]))

    @cached_property
    def sizes(self):
        return np.concatenate(self.strata).astype(float)

    @cached_property
    def plan(self):
        stratum = np.repeat(np.arange(len(self.strata)), [len(sizes) for sizes in self.strata])
        size = None if self.method in EQUAL else self.sizes
        return plan_sample(
            stratum.size, self.n, method=self.method, stratum=stratum, size=size, **self.options, **self.frame
        )

    @cached_property
    def chances(self):
        return naive.outcomes(self.method, self.strata, self.n, **self.options)

    @cached_property
    def designs(self):
        """(probability, design) of every outcome. Each design has been through JSON."""
        found = {}
        for seed in range(20_000):
            design = draw_sample(self.plan, seed=seed)
            found.setdefault(outcome(design), design)
            if len(found) == len(self.chances):
                break
        assert set(found) == set(self.chances)
        return [
            (float(self.chances[key]), read_design(json.loads(json.dumps(design_document(design)))))
            for key, design in found.items()
        ]


def outcome(design):
    order = np.lexsort((design.rows, design.units.order, design.units.stratum))
    draws = np.repeat(design.rows[order], design.units.hits[order])
    phase = () if design.first_phase_rows is None else tuple(design.first_phase_rows.tolist())
    return tuple(draws.tolist()), phase


FIVE, FOUR = [1, 2, 3, 4, 6], [2, 5, 7, 10]
CASES = [
    Case("srs", [FIVE, [1, 1, 1]], [3, 2]),
    Case("systematic", [[1] * 7, FOUR], [3, 2]),
    Case("pps_with_replacement", [[2, 3, 3, 4]], [3]),
    Case("pps_systematic", [[3, 1, 20, 4, 2, 9, 3], FOUR], [4, 2]),
    Case("pps_sampford", [[3, 2, 30, 4, 2, 3, 4]], [4]),
    Case("pps_sampford", [[2, 3, 4], [3, 4, 4, 5]], [2, 3]),
    Case("pps_ordered", [[2, 3, 3, 5]], [3]),
    Case("pps_ordered", [[2, 3, 4], [3, 4, 4]], [2, 2]),
    Case("pps_sub_units", [[2, 3, 1, 4]], [3]),
    Case("balanced_systematic", [[1, 2, 3, 4], FIVE], [2, 3]),
    Case("midzuno", [FIVE, FOUR], [2, 3]),
    Case("lahiri", [FIVE], [3]),
    Case("midzuno", [FIVE, FOUR], [2, 3], {"ratio": "combined"}),
    Case("lahiri", [FOUR, [3, 8], [9]], [2, 2, 1], {"ratio": "combined"}),
    Case("midzuno", [FIVE], [2], {"first_phase": [4]}),
    Case("lahiri", [FIVE], [2], {"first_phase": [4], "nested": False}),
]
