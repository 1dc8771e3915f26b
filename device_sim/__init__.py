"""The device layer: a simulated plant with its sensors and faults, and recorded files."""
