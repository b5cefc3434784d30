apiVersion: 1
providers:
  - name: flowprism
    type: file
    options:
      path: /etc/grafana/dashboards
