"""A fingerprint of the code that computes results, so that an upgrade never serves an old one."""

import functools
import hashlib
from pathlib import Path

import optistrat


@functools.cache
def code_version() -> str:
    digest = hashlib.sha256()
    for package in (Path(optistrat.__file__).parent, Path(__file__).parent):
        for module in sorted(package.rglob("*.py")):
            digest.update(module.read_bytes())
    return digest.hexdigest()[:16]
