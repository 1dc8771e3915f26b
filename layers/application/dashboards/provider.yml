apiVersion: 1

providers:
  - name: gas-twin
    folder: gas-twin
    type: file
    options:
      path: /etc/grafana/dashboards
