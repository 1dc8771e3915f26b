# Run `python3 deploy/make_env.py` first: every password comes from the .env that it writes.
# docs/grafana.md describes the stack.

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "3"}

x-twin: &twin
  <<: *service
  build: .
  init: true
  cap_drop: [ALL]

x-checks: &checks
  interval: 10s
  timeout: 5s
  retries: 5
  start_period: 60s

services:
  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.0.22
    user: mosquitto
    working_dir: /mosquitto/data
    command: [sh, /mosquitto/config/start.sh, /mosquitto/config/mosquitto.conf]
    environment:
      MQTT_TWIN_PASSWORD: ${MQTT_TWIN_PASSWORD:?run deploy/make_env.py}
      MQTT_DEVICES_PASSWORD: ${MQTT_DEVICES_PASSWORD:?run deploy/make_env.py}
    ports: ["127.0.0.1:1883:1883"]
    volumes:
      - ./deploy/mosquitto:/mosquitto/config:ro
      - mosquitto-data:/mosquitto/data
    healthcheck:
      <<: *checks
      test: mosquitto_sub -u twin -P "$$MQTT_TWIN_PASSWORD" -t health -E -W 4

  influxdb:
    <<: *service
    image: influxdb:1.11.8
    environment:
      INFLUXDB_DB: twin
      INFLUXDB_REPORTING_DISABLED: "true"
      INFLUXDB_HTTP_AUTH_ENABLED: "true"
      INFLUXDB_HTTP_LOG_ENABLED: "false"
      INFLUXDB_DATA_QUERY_LOG_ENABLED: "false"
      INFLUXDB_ADMIN_USER: admin
      INFLUXDB_ADMIN_PASSWORD: ${INFLUX_ADMIN_PASSWORD:?run deploy/make_env.py}
      INFLUXDB_USER: twin
      INFLUXDB_USER_PASSWORD: ${INFLUX_TWIN_PASSWORD:?run deploy/make_env.py}
      INFLUXDB_READ_USER: grafana
      INFLUXDB_READ_USER_PASSWORD: ${INFLUX_GRAFANA_PASSWORD:?run deploy/make_env.py}
    ports: ["127.0.0.1:8086:8086"]
    volumes: ["influxdb-data:/var/lib/influxdb"]
    healthcheck:
      <<: *checks
      # By name, because the server that sets up the users at first start listens on loopback only.
      test: [CMD, curl, --fail, --silent, "http://influxdb:8086/ping"]

  grafana:
    <<: *service
    image: grafana/grafana:11.6.5
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?run deploy/make_env.py}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/overview.json
      INFLUX_GRAFANA_PASSWORD: ${INFLUX_GRAFANA_PASSWORD:?run deploy/make_env.py}
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./deploy/grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./deploy/grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana-data:/var/lib/grafana
    depends_on:
      influxdb: {condition: service_healthy}
    healthcheck:
      <<: *checks
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]

  twin:
    <<: *twin
    command: >-
      run ${TWIN_SITES:-demo} --broker mqtt://mosquitto:1883 --influx http://influxdb:8086/twin
      --data-dir /data --http 0.0.0.0:8080
    environment:
      TWIN_BROKER_USER: twin
      TWIN_BROKER_PASSWORD: ${MQTT_TWIN_PASSWORD:?run deploy/make_env.py}
      TWIN_INFLUX_USER: twin
      TWIN_INFLUX_PASSWORD: ${INFLUX_TWIN_PASSWORD:?run deploy/make_env.py}
      TWIN_OPERATOR_TOKEN: ${TWIN_OPERATOR_TOKEN:?run deploy/make_env.py}
      TWIN_VIEWER_TOKEN: ${TWIN_VIEWER_TOKEN:?run deploy/make_env.py}
      TWIN_ALLOWED_HOSTS: ${TWIN_ALLOWED_HOSTS:-twin}
    ports: ["127.0.0.1:8080:8080"]
    volumes:
      - ${TWIN_SITES_FOLDER:-./twin/examples}:/sites:ro
      - twin-data:/data
    stop_grace_period: 30s
    # An InfluxDB that is late only makes a backlog, so the twin does not wait for it.
    depends_on:
      mosquitto: {condition: service_healthy}
      influxdb: {condition: service_started}
    healthcheck:
      <<: *checks
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/healthz')"]

  # Always the demo site, so that simulated readings never mix with a real site's.
  simulator:
    <<: *twin
    command: simulate demo --broker mqtt://mosquitto:1883
    environment:
      TWIN_BROKER_USER: devices
      TWIN_BROKER_PASSWORD: ${MQTT_DEVICES_PASSWORD:?run deploy/make_env.py}
    depends_on:
      twin: {condition: service_healthy}

volumes:
  mosquitto-data:
  influxdb-data:
  grafana-data:
  twin-data:
