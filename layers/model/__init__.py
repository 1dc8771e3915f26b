"""The model layer: readings become scans, and scans step the twin."""
