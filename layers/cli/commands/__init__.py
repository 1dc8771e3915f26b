"""One module for each `twin` command. Each exports `command`."""
