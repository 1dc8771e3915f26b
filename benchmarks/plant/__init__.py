"""Two gas transmission systems with a realistic SCADA, which share no code with the twin.

`line` is 180 km of 30 inch with a lateral to a power plant. `loop` has a ring, and a compressor
whose hot discharge stops and restarts. Every node has a pressure sensor; only receipts and
deliveries have a flow meter (standard volume) and a thermometer.
"""
