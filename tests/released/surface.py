"""The public surface as a list of facts, one to a line. Run this module to print those of a new release."""

import dataclasses
import importlib
import inspect

import click

from optistrat_service.app import create_app
from optistrat_service.cli import commands
from optistrat_worker.settings import Limits, Settings

MODULES = [
    "optistrat",
    *(f"optistrat.{name}" for name in ("allocation", "balancing", "estimation", "evaluation", "selection")),
    *(f"optistrat.boundaries{part}" for part in ("", ".comparison", ".distribution")),
    "optistrat.two_way",
    "optistrat_client",
]
DEMAND = " must be given"
"""Ends the one kind of fact that may go, but never come."""


def facts():
    return {*_python(), *_commands(), *_http(), *_settings()}


def _python():
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            path, value = f"{module.__name__}.{name}", getattr(module, name)
            yield path
            if inspect.isclass(value):
                yield from _members(path, value)
            elif callable(value):
                yield from _parameters(path, value)


def _members(path, cls):
    yield from (f"{path} is a {base.__name__}" for base in cls.__mro__[1:-1] if base.__name__[0] != "_")
    if inspect.isfunction(cls.__init__):
        yield from _parameters(path, cls)
    if dataclasses.is_dataclass(cls):
        yield from (f"{path}.{field.name}" for field in dataclasses.fields(cls) if field.name[0] != "_")
    for name, member in inspect.getmembers(cls):
        if name[0] != "_" and not hasattr(ValueError, name):
            yield f"{path}.{name}"
            if inspect.isfunction(member):
                yield from _parameters(f"{path}.{name}", member)


def _parameters(path, function):
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind is parameter.VAR_KEYWORD:
            yield f"{path} takes any keyword"
            continue
        name = f"{path}({parameter.name})"
        yield name
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"{name} is at {position}"
        if parameter.default is parameter.empty:
            yield name + DEMAND
        elif isinstance(parameter.default, str | int | float):
            yield f"{name} = {parameter.default!r}"


def _commands():
    context = click.Context(commands)
    for name in commands.list_commands(context):
        yield f"$ {name}"
        for parameter in commands.get_command(context, name).params:
            for flag in parameter.opts:
                yield f"$ {name} {flag}"
                if parameter.required:
                    yield f"$ {name} {flag}{DEMAND}"
                if type(parameter.default) in (str, int):
                    yield f"$ {name} {flag} = {parameter.default!r}"


def _http():
    document = create_app(Settings(redis_url="unix:///unused")).extensions["openapi"].to_dict()
    components = document["components"]["schemas"]
    for route, methods in document["paths"].items():
        for method, operation in methods.items():
            if method == "parameters":
                continue
            path = f"{method.upper()} {route}"
            yield path
            for parameter in operation.get("parameters", []):
                yield from _fields(f"{path} ?{parameter['name']}", parameter["schema"], components, True)
            for content in operation.get("requestBody", {}).get("content", {}).values():
                yield from _fields(f"{path} <", content.get("schema", {}), components, True)
            answer = operation["responses"][min(operation["responses"], key=str)]
            for content in answer.get("content", {}).values():
                yield from _fields(f"{path} >", content.get("schema", {}), components, False)


def _fields(path, schema, components, asked):
    if "$ref" in schema:
        schema = components[schema["$ref"].rpartition("/")[2]]
    yield path
    for key in ("anyOf", "allOf", "oneOf"):
        for alternative in schema.get(key, []):
            yield from _fields(path, alternative, components, asked)
    if asked:
        types = schema.get("type", [])
        yield from (f"{path} takes {name}" for name in ([types] if isinstance(types, str) else types))
        yield from (f"{path} takes {choice!r}" for choice in schema.get("enum", []))
        yield from (f"{path}.{name}{DEMAND}" for name in schema.get("required", []))
        if "default" in schema:
            yield f"{path} = {schema['default']!r}"
    if schema.get("items"):
        yield from _fields(f"{path}[]", schema["items"], components, asked)
    for name, inner in schema.get("properties", {}).items():
        yield from _fields(f"{path}.{name}", inner, components, asked)


def _settings():
    for prefix, settings in (("OPTISTRAT_", Settings), ("OPTISTRAT_MAX_", Limits)):
        yield from (prefix + field.name.upper() for field in dataclasses.fields(settings))


if __name__ == "__main__":
    print(*sorted(facts()), sep="\n")
