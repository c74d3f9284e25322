apiVersion: 1
datasources:
  - name: hilrig
    uid: hilrig
    type: influxdb
    access: proxy
    url: http://influxdb:8086
    isDefault: true
    user: grafana
    jsonData:
      version: InfluxQL
      dbName: hilrig
      httpMode: POST
      timeInterval: 10ms
    secureJsonData:
      password: $INFLUX_READER_PASSWORD
