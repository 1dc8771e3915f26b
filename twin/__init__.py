"""The models of a gas network: a library with no sockets, clock or database."""
