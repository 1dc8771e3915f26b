#!/bin/sh
# Starts Mosquitto with the configuration file $1, and passwords from the environment.
set -eu
umask 077
printf 'twin:%s\ndevices:%s\n' "$MQTT_TWIN_PASSWORD" "$MQTT_DEVICES_PASSWORD" > passwords
mosquitto_passwd -U passwords
exec mosquitto -c "$1"
