"""The site file: its syntax, spelling, rules and faults, and its writer."""
