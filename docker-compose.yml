# A whole site on one machine, reachable on loopback only: see docs/operations.md.
name: shapecast

x-shapecast: &shapecast
  build: {context: ., dockerfile: deploy/Dockerfile}
  environment:
    SHAPECAST_BROKER: kafka:19092
    SHAPECAST_TIMEZONE: ${SHAPECAST_TIMEZONE:-UTC}
    SHAPECAST_HOLIDAYS: ${SHAPECAST_HOLIDAYS:-}
    SHAPECAST_MODEL: starter
    SHAPECAST_ESTIMATOR: habits
    # Without a token all of /api stays closed. The operator's also lets the page call events.
    SHAPECAST_API_TOKEN: ${SHAPECAST_API_TOKEN:-}
    SHAPECAST_OPERATOR_TOKEN: ${SHAPECAST_OPERATOR_TOKEN:-}
  depends_on:
    kafka: {condition: service_healthy}
  restart: unless-stopped
  stop_grace_period: 45s
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-worker: &worker
  <<: *shapecast
  command: [worker]
  healthcheck:
    test:
      - CMD
      - python
      - -c
      - from urllib.request import urlopen; urlopen("http://127.0.0.1:6066/readyz")
    interval: 15s
    timeout: 10s
    start_period: 5m

services:
  kafka:
    image: apache/kafka:4.1.1
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: HOST://:9092,SITE://:19092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: HOST://127.0.0.1:9092,SITE://kafka:19092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,SITE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: SITE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      # A producer that came first would otherwise make the readings topic with one partition.
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-cluster.sh, cluster-id, --bootstrap-server, "kafka:19092"]
      interval: 15s
      timeout: 15s
      start_period: 1m
    restart: unless-stopped

  worker-1:
    <<: *worker
    hostname: worker-1
    ports: ["127.0.0.1:6066:6066"]
    volumes: ["worker-1:/var/lib/shapecast"]

  worker-2:
    <<: *worker
    hostname: worker-2
    ports: ["127.0.0.1:6067:6066"]
    volumes: ["worker-2:/var/lib/shapecast"]

  recluster:
    <<: *shapecast
    command: [recluster, --every, 7d]
    volumes: ["recluster:/var/lib/shapecast"]

  prometheus:
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    restart: unless-stopped

  grafana:
    image: grafana/grafana:12.1.1
    # Metrics hold no meter data, so anyone on this machine may look. Nobody can sign in.
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/shapecast.json
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./deploy/grafana/datasource.yml:/etc/grafana/provisioning/datasources/shapecast.yml:ro
      - ./deploy/grafana/dashboards.yml:/etc/grafana/provisioning/dashboards/shapecast.yml:ro
      - ./deploy/grafana/shapecast.json:/etc/grafana/dashboards/shapecast.json:ro
    depends_on: [prometheus]
    restart: unless-stopped

volumes:
  kafka:
  worker-1:
  worker-2:
  recluster:
  prometheus:
