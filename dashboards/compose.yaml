# InfluxDB, Grafana and Mosquitto, reachable from this machine only.
# The passwords are in .env, which `rig dashboards DIR` makes. Nothing starts without them.
name: hilrig

services:
  influxdb:
    image: influxdb:1.11.8
    restart: unless-stopped
    ports:
      - 127.0.0.1:8086:8086
    environment:
      INFLUXDB_DB: hilrig
      INFLUXDB_HTTP_AUTH_ENABLED: "true"
      INFLUXDB_ADMIN_USER: admin
      INFLUXDB_ADMIN_PASSWORD: ${STACK_INFLUX_ADMIN_PASSWORD:?run rig dashboards DIR}
      INFLUXDB_USER: ${INFLUX_USERNAME:?run rig dashboards DIR}
      INFLUXDB_USER_PASSWORD: ${INFLUX_PASSWORD:?run rig dashboards DIR}
      INFLUXDB_READ_USER: grafana
      INFLUXDB_READ_USER_PASSWORD: ${STACK_INFLUX_READER_PASSWORD:?run rig dashboards DIR}
      INFLUXDB_REPORTING_DISABLED: "true"
      INFLUXDB_HTTP_LOG_ENABLED: "false"
      INFLUXDB_DATA_QUERY_LOG_ENABLED: "false"
      # The index on disk, which has no limit on series or on the values of a tag.
      INFLUXDB_DATA_INDEX_VERSION: tsi1
      INFLUXDB_DATA_MAX_VALUES_PER_TAG: "0"
    volumes:
      - influxdb:/var/lib/influxdb

  grafana:
    image: grafana/grafana:12.3.3
    restart: unless-stopped
    depends_on:
      - influxdb
    ports:
      - 127.0.0.1:3000:3000
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${STACK_GRAFANA_PASSWORD:?run rig dashboards DIR}
      GF_USERS_ALLOW_SIGN_UP: "false"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      GF_DASHBOARDS_MIN_REFRESH_INTERVAL: 1s
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/live.json
      INFLUX_READER_PASSWORD: ${STACK_INFLUX_READER_PASSWORD:?run rig dashboards DIR}
    volumes:
      - grafana:/var/lib/grafana
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro

  mosquitto:
    image: eclipse-mosquitto:2.0.22
    restart: unless-stopped
    ports:
      - 127.0.0.1:1883:1883
    environment:
      USERNAME: ${HILRIG_MQTT_USERNAME:?run rig dashboards DIR}
      PASSWORD: ${HILRIG_MQTT_PASSWORD:?run rig dashboards DIR}
    command:
      - sh
      - -ec
      - |
        rm -f /mosquitto/data/passwords
        mosquitto_passwd -b -c /mosquitto/data/passwords "$$USERNAME" "$$PASSWORD"
        chown -R mosquitto:mosquitto /mosquitto/data
        exec mosquitto -c /etc/hilrig/mosquitto.conf
    volumes:
      - mosquitto:/mosquitto/data
      - ./mosquitto.conf:/etc/hilrig/mosquitto.conf:ro

volumes:
  influxdb:
  grafana:
  mosquitto:
