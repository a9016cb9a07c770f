"""Kernels on a whole-number flow. `arcs` has one row for each arc: tail, head, low, high and flow."""

from optistrat._arrays import Ints
from optistrat._jit import kernel

TAIL, HEAD, LOW, HIGH, FLOW = range(5)
UNREACHED = -1


@kernel
def route(arcs: Ints, first: int, start: int, goal: int, wanted: int, via: Ints) -> int:
    """Send up to `wanted` from `start` to `goal` over the arcs from `first` on; return what was sent.

    If that falls short, `via` is UNREACHED at exactly the nodes beyond the bottleneck.
    """
    sent = 0
    while sent < wanted and _search(arcs, first, start, goal, via):
        amount, node = wanted - sent, goal
        while node != start:
            arc = via[node]
            if arcs[arc, HEAD] == node:
                amount, node = min(amount, arcs[arc, HIGH] - arcs[arc, FLOW]), arcs[arc, TAIL]
            else:
                amount, node = min(amount, arcs[arc, FLOW] - arcs[arc, LOW]), arcs[arc, HEAD]
        node = goal
        while node != start:
            arc = via[node]
            forward = arcs[arc, HEAD] == node
            arcs[arc, FLOW] += amount if forward else -amount
            node = arcs[arc, TAIL] if forward else arcs[arc, HEAD]
        sent += amount
    return sent


@kernel
def _search(arcs: Ints, first: int, start: int, goal: int, via: Ints) -> bool:
    """Note in `via` the arc by which each node is reached from `start`, until `goal` is."""
    via.fill(UNREACHED)
    via[start] = len(arcs)
    growing = True
    while growing and via[goal] == UNREACHED:
        growing = False
        for arc in range(first, len(arcs)):
            tail, head, flow = arcs[arc, TAIL], arcs[arc, HEAD], arcs[arc, FLOW]
            if via[tail] != UNREACHED and via[head] == UNREACHED and flow < arcs[arc, HIGH]:
                via[head], growing = arc, True
            elif via[head] != UNREACHED and via[tail] == UNREACHED and flow > arcs[arc, LOW]:
                via[tail], growing = arc, True
    return bool(via[goal] != UNREACHED)


@kernel
def lower(arcs: Ints, first: int, via: Ints) -> None:
    """Make each arc from `first` on as low as it can be, in turn, moving only the arcs after it."""
    for arc in range(first, len(arcs)):
        spare = arcs[arc, FLOW] - arcs[arc, LOW]
        arcs[arc, FLOW] -= route(arcs, arc + 1, arcs[arc, TAIL], arcs[arc, HEAD], spare, via)


@kernel
def enumerate_flows(arcs: Ints, via: Ints, out: Ints) -> tuple[int, bool]:
    """Write this flow and those after it, in lexicographic order, to the rows of `out`.

    Returns how many were written, and whether `arcs` now holds a further one. With the arcs before it
    fixed, an arc's feasible values form an interval, so the search meets no dead end.
    """
    for written in range(len(out)):
        for arc in range(len(arcs)):
            out[written, arc] = arcs[arc, FLOW]
        for arc in range(len(arcs) - 1, -1, -1):
            step = min(1, arcs[arc, HIGH] - arcs[arc, FLOW])
            if route(arcs, arc + 1, arcs[arc, HEAD], arcs[arc, TAIL], step, via):
                arcs[arc, FLOW] += 1
                lower(arcs, arc + 1, via)
                break
        else:
            return written + 1, False
    return len(out), True
