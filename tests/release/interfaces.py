"""The flags that `--help` lists and the routes that /openapi.json lists, as lines of text.

flags.txt and routes.txt are what these functions gave on commit 44a507a.
"""

import re
import runpy

import click

from onebitrec.cli import main
from tests.manual import ROOT

SCRIPTS = ROOT / "datasets"


def script_command(name):
    """Needs `SCRIPTS` on the import path."""
    return runpy.run_path(str(SCRIPTS / name)).get("main")


def flags():
    context = click.Context(main)
    commands = {name: main.get_command(context, name) for name in main.list_commands(context)}
    commands |= {
        script.name: script_command(script.name) for script in sorted(SCRIPTS.glob("*.py"))
    }
    return {
        name: {word for option in command.params for word in _spellings(option)}
        for name, command in commands.items()
        if command
    }


def _spellings(option):
    """`--flag` takes no value, `--flag=` takes one, and `--flag=word` is one of its choices."""
    if isinstance(option, click.Argument):
        return []
    values = ["", *getattr(option.type, "choices", ())]
    endings = [""] if option.is_flag else [f"={value}" for value in values]
    return [flag + ending for flag in option.opts + option.secondary_opts for ending in endings]


def routes(openapi):
    """For each route, its parameters, and the fields of its body and its answer."""

    def fields(schema):
        if isinstance(schema, list):
            return {name for part in schema for name in fields(part)}
        if not isinstance(schema, dict):
            return set()
        if "$ref" in schema:
            return fields(openapi["components"]["schemas"][schema["$ref"].rpartition("/")[2]])
        return set(schema.get("properties", ())) | fields(list(schema.values()))

    return {
        f"{method.upper()}:{re.sub('{.*?}', '{}', path)}": {
            *(
                f"?{given['name']}"
                for given in route.get("parameters", ())
                if given["in"] != "path"
            ),
            *(f"body.{name}" for name in fields(route.get("requestBody"))),
            *(f"answer.{name}" for name in fields(route["responses"]["200"])),
        }
        for path, methods in openapi["paths"].items()
        for method, route in methods.items()
    }
