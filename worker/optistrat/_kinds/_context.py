"""What a runner is given besides its request."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from optistrat import Notice, Optimality
from optistrat._tables._messages import columns_named
from optistrat._tables.model import Table, Values
from optistrat._watch import Progress

Request = dict[str, Any]
Result = dict[str, Any]


@dataclass
class Context:
    progress: Progress
    """Raises when the job is cancelled or out of time. Cheap: pass it to the core, and call it often."""
    threads: int = 1
    notices: list[Notice] = field(default_factory=list)

    def warn(self, code: str, message: str) -> None:
        self.notices.append(Notice(code, message))

    def pass_on(self, notices: Iterable[Notice]) -> None:
        self.notices.extend(notices)

    def add_columns(
        self, table: Table, columns: Mapping[str, Values], *, inputs: Collection[Any] = ()
    ) -> Table:
        """Add our `sample_` columns. One named in `inputs` is kept; others are replaced, with a warning."""
        added = {name: values for name, values in columns.items() if name not in inputs}
        if replaced := [name for name in added if name in table.columns]:
            were = "was replaced by a new one" if len(replaced) == 1 else "were replaced by new ones"
            self.warn("column_replaced", f"The {columns_named(replaced)} of the {table.field} {were}.")
        return table.with_columns(added) if added else table


def optimality_fields(optimality: Optimality) -> Result:
    return {
        "objective": optimality.objective,
        "lower_bound": optimality.lower_bound,
        "gap": optimality.gap,
        "proven_optimal": optimality.proven_optimal,
    }
