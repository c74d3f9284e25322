apiVersion: 1
providers:
  - name: hilrig
    folder: hilrig
    type: file
    options:
      path: /etc/grafana/dashboards
