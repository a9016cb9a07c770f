"""A sample as it comes back from the field, matched row by row to its design."""

from collections.abc import Sequence

import numpy as np

from optistrat import InvalidDataError
from optistrat._arrays import Bools, Floats, Ints
from optistrat._kinds.select.drawn import strata_of_rows
from optistrat._tables import Table
from optistrat.estimation import Groups
from optistrat.selection import Design
from optistrat.selection._checks import name_some

_ANOTHER_DRAW = "The sample and the design are not of the same draw: use the design that came with it."
_OR_REWEIGHT = "or set nonresponse to reweight."


class Returned:
    """Gives the sample's columns in the order of the design, with a gap for each row that is absent."""

    def __init__(self, sample: Table, design: Design, *, complete: bool) -> None:
        self._sample, self._design, self._complete = sample, design, complete
        self._key = design.row_column
        self._position = self._match()
        for name, expected in self._described().items():
            if sample.find(name) and name not in design.kept_columns:
                self._compare(name, expected[self._position])
        if complete and sample.rows < design.rows.size:
            absent = (np.delete(design.rows, self._position) + 1).tolist()
            raise InvalidDataError(
                f"The sample has no row for {name_some(self._key, self._key, absent)}, which the "
                f"design drew. Add what is absent, {_OR_REWEIGHT}",
                field="sample",
            )

    def numbers(self, name: str, *, blanks: bool = False) -> Floats:
        column = self._sample.numbers(
            name, blanks=blanks or not self._complete, remedy=f"Fill it in, {_OR_REWEIGHT}"
        )
        values = np.full(self._design.rows.size, np.nan)
        values[self._position] = column
        return values

    def groups(self, names: Sequence[str], responds: Bools) -> Groups:
        """The labels of some columns, crossed. Only a row that does not respond may leave them blank."""
        labelled = np.ones(self._sample.rows, np.bool_)
        for name in names:
            blank = self._sample.column(name).load()["value"].is_null().to_numpy()
            if (unlabelled := blank & responds[self._position]).any():
                row = unlabelled.argmax() + 1
                raise InvalidDataError(f"Column {name!r} is blank in row {row}. Give it a label.")
            labelled &= ~blank
        if not labelled.any():
            raise InvalidDataError(f"No row has a label in {', '.join(names)}. Fill them in.")
        columns = Table([self._sample.column(name) for name in names], self._sample.rows)
        labels = columns.take(np.flatnonzero(labelled)).labels(*names)
        codes = np.full(self._design.rows.size, -1)
        codes[self._position[labelled]] = labels.codes
        return Groups(codes, labels.names)

    def _match(self) -> Ints:
        units = self._sample.numbers(self._key, remedy="Restore it, or remove the row.")
        drawn = self._design.rows + 1
        position = np.minimum(np.searchsorted(drawn, units), drawn.size - 1)
        if (foreign := drawn[position] != units).any():
            row = foreign.argmax()
            raise InvalidDataError(
                f"Row {row + 1} has {self._key} {units[row]:.15g}, which the design did not draw. "
                + _ANOTHER_DRAW,
                field="sample",
            )
        if (times := np.bincount(position, minlength=1)).max() > 1:
            first, second = np.flatnonzero(position == times.argmax())[:2]
            raise InvalidDataError(
                f"Rows {first + 1} and {second + 1} both have {self._key} {units[first]:.15g}. Keep one row "
                "for each unit: its weight already counts repeated hits.",
                field="sample",
            )
        return position

    def _described(self) -> dict[str, Floats | Ints]:
        """The numbers that the draw wrote. Labels are no evidence: spreadsheets turn them into dates."""
        design = self._design
        return {
            "sample_stratum_size": strata_of_rows(design)[1],
            "sample_hits": design.units.hits[design.unit],
            "sample_weight": design.weights,
        }

    def _compare(self, name: str, expected: Floats | Ints) -> None:
        found = self._sample.numbers(name, blanks=True)
        if (differs := np.abs(found - expected) > 1e-5 * expected + _rounding(found)).any():
            row = differs.argmax()
            raise InvalidDataError(
                f"Row {row + 1} has {name} {found[row]:.10g}, where the design has {expected[row]:.10g}. "
                f"{_ANOTHER_DRAW} If you changed that column on purpose, remove it; it is only a check.",
                field="sample",
            )


def _rounding(values: Floats) -> float:
    """Half of the last decimal place shown, for a column that a spreadsheet saved as displayed."""
    shown = values[np.abs(values) < 1e15]
    return next((0.5 / 10**places for places in range(12) if (np.round(shown, places) == shown).all()), 0.0)
