"""The scorecard of fault diagnosis, on simulated plants that differ from their site files."""
