"""Connections to the broker, and the way from it into the journal."""
