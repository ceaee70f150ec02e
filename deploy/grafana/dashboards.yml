apiVersion: 1
providers:
  - name: shapecast
    type: file
    options:
      path: /etc/grafana/dashboards
