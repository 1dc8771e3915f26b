"""Alerts: from findings to a life cycle with an audit trail."""
