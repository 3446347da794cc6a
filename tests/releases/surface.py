"""Prints the public surface of the importable myodb, one promise a line.

At a release, record it: `python tests/releases/surface.py > tests/releases/surface-<version>.txt`.
"""

import inspect
import tempfile
from importlib import import_module
from importlib.resources import files
from typing import Literal, get_args, get_origin

import typer
import yaml
from pydantic import BaseModel

import myodb
from myodb.apps.cli.main import build_app
from myodb.apps.explorer.app import PAGES
from myodb.schemas.project import Project

try:
    from myodb.tasks.experiments.recipes import builtin_recipes, load_recipe
except ImportError:  # 0.1.0
    from myodb.tasks.recipes import builtin_recipes, load_recipe

WAREHOUSE_METHODS = ("sql", "signal", "pinned", "close", "__enter__", "__exit__")


def signature_lines(name, function):
    """A positional argument keeps its place, and an optional one its default."""
    yield name
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        where = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else f"position {place}"
        yield f"{name} argument {parameter.name} at {where}"
        if parameter.default is parameter.empty:
            yield f"requires {name}: {parameter.name}"
        else:
            yield f"{name} argument {parameter.name} defaults to {parameter.default!r}"


def python_lines():
    for name in myodb.__all__:
        value = getattr(myodb, name)
        if inspect.isfunction(value):
            yield from signature_lines(f"python {name}", value)
        else:
            yield f"python {name}"
    for name in WAREHOUSE_METHODS:
        yield from signature_lines(f"python Warehouse.{name}", getattr(myodb.Warehouse, name))


def command_lines(command, name):
    yield name
    arguments = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
    for place, argument in enumerate(arguments):
        yield f"{name} argument {place}"
        if argument.required:
            yield f"requires {name}: argument {place}"
    for option in (parameter for parameter in command.params if parameter not in arguments):
        yield from (f"{name} {flag}" for flag in option.opts)
        if option.required:
            yield f"requires {name}: {option.opts[0]}"
    for word, subcommand in getattr(command, "commands", {}).items():
        yield from command_lines(subcommand, f"{name} {word}")


def key_lines(annotation, path):
    """Every key and every listed value below a YAML key, through lists, maps and unions."""
    if get_origin(annotation) is Literal:
        yield from (f"{path} = {value}" for value in get_args(annotation))
    elif inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield f"{path}.{name}"
            yield from key_lines(field.annotation, f"{path}.{name}")
    else:
        for argument in get_args(annotation):
            yield from key_lines(argument, path)


def yaml_lines():
    yield from key_lines(Project, "yaml project")
    for name in builtin_recipes():
        recipe = load_recipe(name)
        yield f"recipe {name}"
        yield from key_lines(type(recipe), "yaml classifier" if recipe.task == "classify" else "yaml speech")


def table_lines():
    with tempfile.TemporaryDirectory() as folder:
        wh = myodb.connect(folder)
        for name in wh.table_names():
            yield from (f"table {name}.{column} {kind}" for column, kind in wh.sql(f"FROM {name}").schema.items())


def deployment_lines():
    for deployment in yaml.safe_load((files("myodb") / "prefect.yaml").read_text())["deployments"]:
        module, _, function = deployment["entrypoint"].rpartition(".")
        name = f"deployment {deployment['name']} {deployment['entrypoint']}"
        yield from signature_lines(name, getattr(import_module(module), function).fn)


def surface():
    commands = command_lines(typer.main.get_command(build_app()), "command myodb")
    pages = (f"page {name}" for name in PAGES)
    return {*python_lines(), *commands, *yaml_lines(), *table_lines(), *deployment_lines(), *pages}


if __name__ == "__main__":
    print("\n".join(sorted(surface())))
