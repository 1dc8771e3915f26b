"""The public surface as it is now. `python -m tests.release.surface` adds it to surface.json."""

import dataclasses
import functools
import inspect
import json
import typing
from pathlib import Path

import typer.main
from pydantic import BaseModel

import twin
from layers.application.api.access import Tokens
from layers.application.api.app import build_app as build_api
from layers.cli.main import COMMANDS, build_app
from layers.data import topics
from twin.files.site_file import example_names
from twin.site import LINK_TYPES
from twin.site.alerts import Kind

PINNED = Path(__file__).with_name("surface.json")
MEMBERS = {
    "Hydraulics": ("inputs", "steady", "step"),
    "Twin": ("step", "look_ahead", "record_pig_run"),
}


@functools.cache
def commands():
    """The options of each command, and its arguments by position."""
    found = {}

    def visit(name, command):
        found[name] = [flag for p in command.params for flag in p.opts if flag.startswith("-")]
        places = [p for p in command.params if not p.opts[0].startswith("-")]
        found[name] += [f"<{place + 1}>" for place in range(len(places))]
        for word, child in getattr(command, "commands", {}).items():
            visit(f"{name} {word}".strip(), child)

    visit("", typer.main.get_command(build_app(*COMMANDS)))
    return found


def parameters(name, function):
    found = inspect.signature(function).parameters.values()
    for place, parameter in enumerate(p for p in found if p.name != "self"):
        where = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else place
        optional = "" if parameter.default is parameter.empty else " optional"
        yield f"{name}({where}: {parameter.name}{optional})"


def python_api():
    for name in twin.__all__:
        yield name
        item = getattr(twin, name)
        if inspect.isfunction(item) or dataclasses.is_dataclass(item) or name in MEMBERS:
            yield from parameters(name, item)
        for member in MEMBERS.get(name, ()):
            yield f"{name}.{member}"
            yield from parameters(f"{name}.{member}", getattr(item, member))


def tables_in(annotation):
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in typing.get_args(annotation):
        yield from tables_in(inner)


def site_keys(table, prefix):
    for name, field in table.model_fields.items():
        if name != "links":
            key = prefix + (field.validation_alias or name)
            yield key
            for inner in tables_in(field.annotation):
                yield from site_keys(inner, f"{key}.")


def surface():
    paths = build_api({}, Tokens(), []).openapi()["paths"]
    links = [key for kind in LINK_TYPES for key in site_keys(kind, f"{kind.kind}.")]
    return {
        "python": list(python_api()),
        "commands": [f"{name} {o}".strip() for name, opts in commands().items() for o in opts],
        "routes": [f"{verb.upper()} {path}" for path, verbs in paths.items() for verb in verbs],
        "topics": [
            topics.sensor_topic("site", "a/b"),
            topics.batch_topic("site"),
            topics.alert_topic("site", "kind", "asset"),
        ],
        "alert kinds": list(typing.get_args(Kind)),
        "site keys": [*site_keys(twin.Site, ""), *links],
        "examples": list(example_names()),
    }


if __name__ == "__main__":
    pinned = json.loads(PINNED.read_text()) if PINNED.exists() else {}
    grown = {part: sorted({*now, *pinned.get(part, ())}) for part, now in surface().items()}
    PINNED.write_text(json.dumps(grown, indent=1) + "\n")
