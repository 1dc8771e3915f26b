"""The `twin` command. Only the module of the command being run is imported, to start quickly."""

from __future__ import annotations

import io
import os
import sys
from importlib import import_module

import typer

from twin.errors import TwinError

COMMANDS = {
    "demo": "Run the whole stack on a simulated site with scripted faults.",
    "init": "Write a commented site file to start from.",
    "check": "Check a site file, and show what its sensors can observe.",
    "run": "Run the twin of one or more sites as a service.",
    "simulate": "Publish a site's simulated sensors over MQTT.",
    "replay": "Send a recorded file through the twin.",
    "alerts": "List, follow, acknowledge and shelve alerts.",
    "solve": "Solve the steady state of a site, GasLib or pandapipes file.",
    "dashboards": "Write Grafana's dashboards, in a site's units.",
    "import": "Turn spreadsheets, maps or another tool's network into a site file.",
    "forecast": "Look ahead from the current state, with changes.",
    "locate": "Locate a blockage from shut-in tests.",
    "sources": "Find black powder sources from a set of readings.",
    "pig": "List the pipes due for pigging, or record a pig run.",
    "train": "Train the compressor models.",
    "backtest": "Score the compressor models on recorded data.",
    "optimize": "Advise which compressors to run, and how fast.",
}


def _version(asked: bool) -> None:
    if asked:
        print(import_module("importlib.metadata").version("gas-twin"))
        raise typer.Exit


def _options(
    version: bool = typer.Option(False, "--version", callback=_version, help="Show the version."),
) -> None:
    """A digital twin for natural-gas pipelines. SITE is a site file or a bundled example."""


def build_app(*loaded: str) -> typer.Typer:
    """The command tree. Commands that are not `loaded` are there only to be listed."""
    app = typer.Typer(
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for name, summary in COMMANDS.items():
        if name not in loaded:
            app.command(name, short_help=summary)(lambda: None)
            continue
        module = "import_" if name == "import" else name
        command = import_module(f"layers.cli.commands.{module}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name, short_help=summary)
        else:
            app.command(name, short_help=summary)(command)
    return app


def main() -> None:
    # The matrices are small: threads cost more than they save, and sites already fill the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    words = [word for word in sys.argv[1:] if not word.startswith("-")]
    try:
        build_app(*words[:1])(prog_name="twin")
    except (TwinError, OSError) as error:
        sys.exit(f"error: {error}")
    except ModuleNotFoundError as error:  # `make demo` leaves out the largest libraries.
        sys.exit(f"error: this needs {error.name}, which is not installed: run `make install`")
    except KeyboardInterrupt:  # While the command is still being imported.
        sys.exit(130)
