"""Somewhere to keep compiled kernels for a user who has no writable home folder."""

import contextlib
import os
import stat
import tempfile
from pathlib import Path

from optistrat._folders import user_cache_folder


def cache_environment() -> dict[str, str]:
    """Empty if the usual folder serves, or if nothing safe is left."""
    if os.environ.get("NUMBA_CACHE_DIR") or _usual_folder_serves():
        return {}
    folder = Path(tempfile.gettempdir()) / f"optistrat-kernels-{os.getuid()}"
    with contextlib.suppress(OSError):
        folder.mkdir(mode=0o700, exist_ok=True)
        # What lies there is run as code, so the folder must be ours alone.
        facts = folder.lstat()
        if facts.st_uid == os.getuid() and stat.S_ISDIR(facts.st_mode) and not facts.st_mode & 0o077:
            return {"NUMBA_CACHE_DIR": str(folder)}
    return {}


def _usual_folder_serves() -> bool:
    try:
        folder = user_cache_folder()
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return False
    return os.access(folder, os.W_OK)
