"""The data layer: MQTT in, decoding, the journal, InfluxDB out."""
