"""Wires the layers into a running site, and sites into a fleet."""
