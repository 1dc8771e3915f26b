"""State estimation, and the diagnosis of blockages, leaks and bad sensors from its residual."""
