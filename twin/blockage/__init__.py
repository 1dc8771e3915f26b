"""The position of a partial blockage, from the pressure at which a shut-in pipe settles."""
