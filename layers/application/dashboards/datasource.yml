apiVersion: 1

datasources:
  - name: gas-twin
    uid: gas-twin
    type: influxdb
    access: proxy
    url: http://influxdb:8086
    user: grafana
    isDefault: true
    jsonData:
      dbName: twin
      httpMode: POST
    secureJsonData:
      password: $INFLUX_GRAFANA_PASSWORD
