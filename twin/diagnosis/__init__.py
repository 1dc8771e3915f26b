"""Blockages, leaks and bad sensors, told apart by their signatures in the estimate."""
