"""The operator page: its files, and the description of a site that it draws."""
