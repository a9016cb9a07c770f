"""What came back from the field: who is eligible, who answered, and with what."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from optistrat._arrays import Bools, Floats, Ints
from optistrat.estimation._arguments import Groups, require
from optistrat.estimation._estimands import Variable, is_binary
from optistrat.estimation._inputs import BLANK_REMEDIES, Rows, check_names, second_stage
from optistrat.estimation._statistics import Domains
from optistrat.selection._checks import name_some


class Answers:
    """A row with a weight of 0 is not eligible. Nothing is known of one that is not `returned`."""

    def __init__(
        self,
        rows: Rows,
        weights: Floats,
        eligible: ArrayLike | None,
        returned: ArrayLike | None,
        nonresponse: str,
    ) -> None:
        self._rows, self._blanks_allowed = rows, nonresponse != "error"
        flags = np.ones(rows.size) if eligible is None else rows.numbers(eligible, "eligible", "eligible")
        require(is_binary(flags), "`eligible` must hold 1 or 0 for each row, or NaN if unknown.", "eligible")
        self._unflagged = np.isnan(flags) & (weights > 0)
        if returned is not None:
            flags = np.where(rows.numbers(returned, "returned", "returned") == 0, np.nan, flags)
        self.eligible, self.unknown = (flags == 1) & (weights > 0), np.isnan(flags) & (weights > 0)
        if not self._blanks_allowed:
            fault = (
                "It is not known for {rows} whether it is eligible. Fill in 1 or 0. If it was never "
                "reached, set `nonresponse: reweight`: it is then eligible as often as the others."
            )
            rows.refuse(self.unknown, fault, "eligible")
        self._variables: list[Variable] = []
        self._categories: list[tuple[str, Ints, Sequence[str]]] = []
        self._answered: list[Bools] = []
        self.has_blanks = bool(self.unknown.any())

    def add_variables(
        self,
        variables: Mapping[str, ArrayLike],
        within_rows: Mapping[str, ArrayLike],
        offset_variables: Collection[str] | None,
        has_offsets: bool,
    ) -> None:
        check_names(within_rows, variables, "second_stage_variance")
        check_names(offset_variables or (), variables, "offset_variables")
        require(
            has_offsets or not offset_variables,
            "The design has no offsets. Leave this out.",
            "offset_variables",
        )
        for name, given in variables.items():
            values = self.numbers(given, name, "variables")
            within = (
                second_stage(self._rows, within_rows[name], values, name) if name in within_rows else None
            )
            named = name in (offset_variables or ())
            offsets = has_offsets and (named or offset_variables is None)
            binary = within is None and not named and is_binary(values)
            self._variables.append(Variable(name, values, None, within, offsets, binary))
            self._answered.append(~np.isnan(values))

    def add_categories(self, categories: Mapping[str, Groups]) -> None:
        for name, groups in categories.items():
            codes = self._rows.codes(groups, "categories")
            self._check_blanks(codes < 0, name, "categories")
            self._categories.append((name, codes, groups.labels))
            self._answered.append(self.eligible & (codes >= 0))

    def numbers(self, given: ArrayLike, name: str, field: str) -> Floats:
        values = self._rows.numbers(given, name, field)
        self._check_blanks(np.isnan(values), name, field)
        return values if self.eligible.all() else np.where(self.eligible, values, np.nan)

    @property
    def count(self) -> int:
        return len(self._variables) + sum(len(labels) for _, _, labels in self._categories)

    @cached_property
    def responds(self) -> Bools:
        """The rows that answered anything, or all that are eligible if nothing was asked."""
        responds: Bools = np.logical_or.reduce(self._answered or [self.eligible])
        return responds

    def variables(self) -> Iterator[tuple[int, Variable]]:
        """Each with the number of the column that it comes from. Categories are laid out one at a time."""
        yield from enumerate(self._variables)
        for number, (name, codes, labels) in enumerate(self._categories, len(self._variables)):
            for code, label in enumerate(labels):
                yield number, Variable(name, np.where(codes < 0, np.nan, codes == code), label, binary=True)

    def domains(self, per: Groups | None, differences: Sequence[Sequence[str]]) -> list[Domains]:
        """The whole population, then the domains if there are any."""
        whole = Domains(np.zeros(self._rows.size, np.int64), (None,))
        if per is None:
            return [whole]
        fault = "The label for `per` is blank for {rows}, which responded. Fill it in."
        codes = self._rows.labelled(self._rows.codes(per, "per"), self.responds, fault, "per")
        code_of = {label: code for code, label in enumerate(per.labels)}
        for pair in differences:
            message = 'Each difference is between two domains. Give their labels, as in ["f", "m"].'
            require(len(pair) == len(set(pair)) == 2, message, "differences")
            for label in pair:
                known = name_some("The domain is", "The domains are", list(per.labels))
                require(label in code_of, f"There is no domain {label!r}. {known}; use those.", "differences")
        pairs = tuple((code_of[first], code_of[second]) for first, second in differences)
        return [whole, Domains(codes, tuple(per.labels), pairs)]

    def _check_blanks(self, blank: Bools, name: str, field: str) -> None:
        fault = f"There is a value of {name!r} for {{rows}}, but no flag in `eligible`. Fill in 1 or 0."
        self._rows.refuse(~blank & self._unflagged, fault, "eligible")
        self.has_blanks |= bool((blank & self.eligible).any())
        if not self._blanks_allowed:
            fault = f"There is no value of {name!r} for {{rows}}. Fill it in. {BLANK_REMEDIES}"
            self._rows.refuse(blank & self.eligible, fault, field)
