"""The service around the twin: data, model, application and command layers."""
