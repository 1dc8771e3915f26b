"""The way from the journal into InfluxDB."""
