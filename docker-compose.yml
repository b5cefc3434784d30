# A whole stack on one machine, fed with synthetic traffic. See docs/deployment.md.
#
#   docker compose up --build --wait

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

x-flowprism: &flowprism
  <<: *service
  build: .
  read_only: true
  cap_drop: [ALL]
  depends_on:
    kafka: {condition: service_healthy}

x-probe: &probe
  interval: 10s
  timeout: 5s
  retries: 6
  start_period: 60s

services:
  kafka:
    <<: *service
    image: apache/kafka:4.1.1
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      # Containers connect to kafka:9092, and programs on the host to 127.0.0.1:9092.
      KAFKA_LISTENERS: STACK://:9092,HOST://:29092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: STACK://kafka:9092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: STACK:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: STACK
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_LOG_RETENTION_HOURS: "72"
      KAFKA_NUM_PARTITIONS: "4"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
    ports: ["127.0.0.1:9092:29092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      <<: *probe
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "localhost:9092"]
      interval: 20s
      timeout: 20s

  flowprism:
    <<: *flowprism
    command: [run, --config, /etc/flowprism/flowprism.yaml]
    stop_grace_period: 15s
    ports: ["127.0.0.1:9476:9476"]
    volumes:
      - ./configs/compose:/etc/flowprism:ro
      - flowprism:/var/lib/flowprism
    healthcheck:
      <<: *probe
      # 401 is the answer once there are users.
      test: [CMD-SHELL, "wget -S -O /dev/null http://127.0.0.1:9476/healthz 2>&1 | grep -Eq 'HTTP/1.1 (200|401)'"]

  generator:
    <<: *flowprism
    command: [demo, traffic, --brokers, "kafka:9092", --topic, flow-messages]

  goflow2:
    <<: *service
    profiles: [netflow]
    image: netsampler/goflow2:v2.2.6
    command: [-transport=kafka, "-transport.kafka.brokers=kafka:9092", -transport.kafka.topic=flow-messages, -format=bin]
    read_only: true
    cap_drop: [ALL]
    ports:
      - "${COLLECTOR_ADDRESS:-127.0.0.1}:2055:2055/udp" # NetFlow and IPFIX
      - "${COLLECTOR_ADDRESS:-127.0.0.1}:6343:6343/udp" # sFlow
    depends_on:
      kafka: {condition: service_healthy}
    healthcheck:
      <<: *probe
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8080/metrics"]

  prometheus:
    <<: *service
    image: prom/prometheus:v3.5.0
    command: [--config.file=/etc/prometheus/prometheus.yml, --storage.tsdb.path=/prometheus, "--web.external-url=http://localhost:9090"]
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./configs/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    healthcheck:
      <<: *probe
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]

  alertmanager:
    <<: *service
    image: prom/alertmanager:v0.28.1
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --web.external-url=http://localhost:9093
      - --cluster.listen-address=
    ports: ["127.0.0.1:9093:9093"]
    volumes:
      - ./configs/alertmanager:/etc/alertmanager:ro
      - alertmanager:/alertmanager
    healthcheck:
      <<: *probe
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9093/-/ready"]

  grafana:
    <<: *service
    image: grafana/grafana:12.1.1
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/flowprism.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./configs/grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./configs/grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./configs/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    healthcheck:
      <<: *probe
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]

networks:
  default:
    ipam:
      # configs/compose/flowprism.yaml names this gateway. If the subnet is taken, change both.
      config: [{subnet: 10.213.76.0/24, gateway: 10.213.76.1}]

volumes:
  kafka:
  flowprism:
  prometheus:
  alertmanager:
  grafana:
