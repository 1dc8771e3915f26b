"""Physics corrected by a back-propagation network, and its online learning."""
