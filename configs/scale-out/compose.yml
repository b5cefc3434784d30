# Turns the stack into two aggregators and two detectors. See docs/scaling.md.
#
#   docker compose -f docker-compose.yml -f configs/scale-out/compose.yml up --build --wait
#
# Paths are relative to docker-compose.yml.

x-node: &node
  build: .
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local
  stop_grace_period: 15s
  volumes: ["./configs/compose:/etc/flowprism:ro"]
  depends_on:
    kafka: {condition: service_healthy}
  healthcheck:
    # 401 is the answer once there are users.
    test: [CMD-SHELL, "wget -S -O /dev/null http://127.0.0.1:9476/healthz 2>&1 | grep -Eq 'HTTP/1.1 (200|401)'"]
    interval: 10s
    timeout: 5s
    retries: 6

services:
  aggregator:
    <<: *node
    command: [run, --config, /etc/flowprism/flowprism.yaml, --role, aggregate, --state-dir=]
    deploy:
      replicas: 2

  # The stack's own service becomes the first detector.
  flowprism:
    command: [run, --config, /etc/flowprism/flowprism.yaml, --role, detect, --state-dir=]

  detector:
    <<: *node
    command: [run, --config, /etc/flowprism/flowprism.yaml, --role, detect, --state-dir=, "--external-url=http://localhost:9477"]
    ports: ["127.0.0.1:9477:9476"]

  prometheus:
    command: [--config.file=/etc/scale-out.yml, --storage.tsdb.path=/prometheus, "--web.external-url=http://localhost:9090"]
    volumes: ["./configs/scale-out/prometheus.yml:/etc/scale-out.yml:ro"]
