"""Sharing a duty between parallel machines."""
