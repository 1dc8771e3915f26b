"""Degradation and surge, judged against what does not learn."""
