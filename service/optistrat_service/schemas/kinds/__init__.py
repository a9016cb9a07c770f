"""The registry of kinds: each module here that defines `KIND` adds one, with its route and OpenAPI entry."""

import importlib
import pkgutil

from optistrat_service.schemas.base import Kind


def all_kinds() -> list[Kind]:
    names = [module.name for module in pkgutil.iter_modules(__path__) if not module.name.startswith("_")]
    return [importlib.import_module(f"{__name__}.{name}").KIND for name in sorted(names)]
