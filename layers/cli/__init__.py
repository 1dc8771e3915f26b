"""The commands: the one place that wires the layers together."""
