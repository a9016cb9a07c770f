"""Where optistrat keeps files of its own. Apart from `_jit`, so that it loads without numba."""

import os
from pathlib import Path


def user_cache_folder() -> Path:
    """Raises RuntimeError for a user with no home folder."""
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "optistrat"
