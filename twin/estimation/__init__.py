"""The state of the network from its readings. It knows physics and sensors, and no alerts."""
