# The configuration that docker-compose.yml mounts.
kafka:
  brokers: ["kafka:9092"]
  topics: [flow-messages]

state_dir: /var/lib/flowprism

web:
  # Every address of the container. The stack publishes the port on the host's loopback only.
  listen: ":9476"
  external_url: http://localhost:9476

sinks:
  - type: alertmanager
    url: http://alertmanager:9093
