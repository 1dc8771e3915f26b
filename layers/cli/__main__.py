"""Runs the `twin` command as `python -m layers.cli`."""

from layers.cli.main import main

if __name__ == "__main__":
    main()
