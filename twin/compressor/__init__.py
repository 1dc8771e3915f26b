"""Compressors: maps, physics, the hybrid model, degradation, energy and advice."""
