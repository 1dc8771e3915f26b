"""Black powder: how corrosion dust travels and settles, and where it comes from."""
