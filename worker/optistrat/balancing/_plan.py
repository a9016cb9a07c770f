"""How a cluster size is shared among the variables, and whether a scheme fits."""

import math

import numpy as np

from optistrat._errors import OptistratError, TooLargeError
from optistrat.balancing._schemes import SCHEMES, SIZES

MAX_CLUSTER_SIZE = 1000
LARGEST_VALUE = 1e100
SCHEME_NAMES = ("best", *SCHEMES)


def round_sizes(cluster_size: int, variables: int, scheme: str) -> list[int]:
    """How many groups each round joins. Round i balances on variable i.

    Each variable takes one prime factor of the size, smallest first, and the last takes all that are left.
    """
    if not isinstance(cluster_size, int | np.integer) or cluster_size < 2:
        raise OptistratError(
            f"`cluster_size` must be a whole number of at least 2, not {cluster_size!r}.",
            field="cluster_size",
        )
    if cluster_size > MAX_CLUSTER_SIZE:
        raise TooLargeError(f"`cluster_size` may be at most {MAX_CLUSTER_SIZE}.", field="cluster_size")
    sizes: list[int] = []
    while (left := int(cluster_size) // math.prod(sizes)) > 1:
        is_last = len(sizes) == variables - 1
        sizes.append(left if is_last else next(k for k in range(2, left + 1) if left % k == 0))
    _check_scheme(scheme, sizes)
    return sizes


def check_room(units: int, cluster_size: int, error: type[OptistratError]) -> None:
    if cluster_size > units:
        message = f"{units} units cannot fill a cluster of {cluster_size}. Lower `cluster_size`."
        raise error(message, field="cluster_size")


def _check_scheme(scheme: str, sizes: list[int]) -> None:
    if scheme not in SCHEME_NAMES:
        raise OptistratError(
            f"There is no scheme {scheme!r}. Use one of {', '.join(SCHEME_NAMES)}.", field="scheme"
        )
    # A round of pairs beside larger rounds has one answer, whatever the scheme.
    for size in [size for size in sizes if size > 2] or sizes:
        if size not in SIZES.get(scheme, (size,)):
            raise OptistratError(
                f"Scheme {scheme} joins {' or '.join(map(str, SIZES[scheme]))} at a time, but these clusters "
                f"are made by joining {size}. Use `scheme: best`.",
                field="scheme",
            )
