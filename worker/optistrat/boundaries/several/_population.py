"""A frame, checked, and parted by domain into the rows that are cut and those that are set aside."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from optistrat._arrays import Bools, Floats, Ints
from optistrat._errors import InvalidDataError, OptistratError
from optistrat._results import Notice
from optistrat.boundaries._digits import round_down
from optistrat.boundaries._frame import _LARGEST, _positive, _refuse, _row, _study_variable, _total
from optistrat.boundaries.several._inputs import Domains, Options, Study
from optistrat.boundaries.several._rules import Variable
from optistrat.boundaries.several.cuts._sums import Sampling, strata_of
from optistrat.boundaries.several.graphs._graph import COST, LEAST, REACH, UNITS


class Part(NamedTuple):
    """The rows of one domain. `unknown` stands in for `missing` where a study variable is blank there too."""

    cut: Ints
    certain: Ints
    missing: Ints
    unknown: Ints


class Population:
    def __init__(
        self,
        by: Sequence[Variable],
        domains: Domains,
        studies: Sequence[Study],
        cost: Variable | None,
        certain: Bools | None,
        options: Options,
    ) -> None:
        self.by, self.domains, self.studies, self.options = by, domains, studies, options
        self.keys = [
            one._replace(values=round_down(one.values, options.digits))
            if options.digits and not one.levels
            else one
            for one in by
        ]
        """The variables as they are cut."""
        blank = _blanks(by, options.missing)
        flagged = np.zeros_like(blank) if certain is None else certain
        if (blank | flagged).all():
            message = "No row is left to stratify. Add rows that have a value and are not certain."
            raise InvalidDataError(message, field="certain" if flagged.any() else "by")
        dropped = blank & ~flagged & (options.missing == "drop")
        self.values = np.ones((blank.size, 1 + 2 * len(studies)))
        """As in `Units`."""
        if cost is not None:
            with _naming(cost.name, "cost"):
                self.values[:, 0] = _positive(cost.values, "cost", ~dropped)
        self.known = ~dropped
        """The rows that count in totals and variances."""
        for g, study in enumerate(studies):
            self.values[:, 1 + 2 * g], self.values[:, 2 + 2 * g] = _moments(study, blank)
            self.known &= ~np.isnan(self.values[:, 1 + 2 * g])
        valueless = blank & ~flagged & ~dropped
        unknown = valueless & (not self.known[valueless].all())
        self.known &= ~unknown
        self.parts = _parts(domains, [flagged, valueless & ~unknown, unknown, dropped])
        self.notices = list(_notices(dropped, valueless & ~unknown, unknown, flagged & ~self.known))
        self._counted = [
            np.concatenate([one.cut, one.certain[self.known[one.certain]], one.missing]) for one in self.parts
        ]

    def counted(self, domains: Ints) -> Ints:
        """The known rows of these domains."""
        return np.concatenate([self._counted[domain] for domain in domains])

    def total(self, study: int, domains: Ints) -> tuple[float, int]:
        """A study variable's total over some domains, and their number of known rows."""
        rows = self.counted(domains)
        with _naming(self.studies[study].name, "estimates"):
            return _total(self.values[rows, 1 + 2 * study], True) if rows.size else 0.0, rows.size

    def sampling(self, units: int) -> Sampling:
        """For a domain with so many units to cut. One too small for two strata still has one."""
        least = self.options.min_per_stratum
        smallest = max(least, self.options.min_size)
        return Sampling(
            float(self.options.response_rate), float(min(least, units)), float(min(smallest, units))
        )

    def stratum(self, rows: Ints, *, whole: bool = False) -> Floats:
        """These rows as a row of a table of strata."""
        known, sampling = rows[self.known[rows]], self.sampling(rows.size)
        values = self.values[known] if known.size else np.zeros((1, self.values.shape[1]))
        row: Floats = strata_of(values, np.zeros(len(values), np.int64), 1, sampling)[0]
        row[[COST, UNITS, REACH]] = self.values[rows, 0].mean(), rows.size, rows.size / sampling.rate
        row[LEAST] = rows.size if whole else sampling.least
        return row


@contextlib.contextmanager
def _naming(column: str, field: str) -> Iterator[None]:
    try:
        yield
    except OptistratError as error:
        message = str(error)
        raise type(error)(f"Column {column!r}: {message[0].lower()}{message[1:]}", field=field) from None


def _blanks(by: Sequence[Variable], missing: str) -> Bools:
    blank = np.zeros(by[0].values.size, np.bool_)
    for name, values, _ in by:
        blank |= np.isnan(values)
        with _naming(name, "by"):
            if missing == "error":
                _refuse(blank, "by", "is blank", "Fill it in, or give `missing: drop` or `missing: stratum`.")
            _refuse(np.abs(values) > _LARGEST, "by", "is infinite or beyond ±1e60", "Correct it, or rescale.")
    return blank


def _moments(study: Study, blank: Bools) -> tuple[Floats, Floats | float]:
    """Each row's mean and model variance."""
    with _naming(study.name, "estimates"):
        values = _study_variable(study.values, blank, study.values, None)[0]
        means, modelled = _study_variable(values, np.isnan(values), None, study.model)
    variances = 0.0 if modelled is None else modelled
    return means, variances + study.noise**2 * (means**2 + variances) if study.noise else variances


def _parts(domains: Domains, kinds: Sequence[Bools]) -> list[Part]:
    """`kinds` marks the rows that are not cut, in the order of `Part`, and last those that are dropped."""
    width = len(kinds) + 1
    group = domains.codes * width
    for place, rows in enumerate(kinds, 1):
        group[rows] += place
    groups = len(domains.labels) * width
    # A stable sort of 16-bit numbers is a radix sort.
    order = np.argsort(group.astype(np.min_scalar_type(groups)), kind="stable")
    runs = np.split(order, np.cumsum(np.bincount(group, minlength=groups)))
    return [Part(*runs[start : start + width - 1]) for start in range(0, groups, width)]


def _notices(dropped: Bools, missing: Bools, unknown: Bools, unknown_certain: Bools) -> Iterator[Notice]:
    for rows, code, fate in (
        (dropped, "rows_dropped", "They were dropped."),
        (missing, "blank_rows", "They have a stratum of their own in each domain."),
        (
            unknown,
            "missing_not_counted",
            "A study variable is blank there too. So they are sampled at the overall rate, in a stratum of "
            "their own in each domain, and left out of every total, variance and cv.",
        ),
        (
            unknown_certain,
            "missing_not_counted",
            "They are certain, but left out of the totals behind the cvs.",
        ),
    ):
        if count := np.count_nonzero(rows):
            message = (
                f"{count} row(s) are blank in a column of `by`, the first being row {_row(rows)}. {fate}"
            )
            yield Notice(code, message)
