"""The import path that `tests/release/make_stored.py` pins. The service is `layers.service`."""
