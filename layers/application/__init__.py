"""The application layer: alerts, subscriptions, the HTTP API and the operator page."""
