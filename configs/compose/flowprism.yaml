# The configuration that docker-compose.yml mounts.
kafka:
  brokers: ["kafka:9092"]
  topics: [flow-messages]

state_dir: /var/lib/flowprism

web:
  # Every address of the container. The stack publishes the port on the host's loopback only.
  listen: ":9476"
  external_url: http://localhost:9476
  # Requests to that port come from the stack's gateway, or from Docker Desktop's. They count as local, and so may make
  # changes; other containers may not. Remove this key if you ever publish the port beyond loopback.
  local_addresses: [10.213.76.1, 192.168.65.1]
  # This holds once you add users.
  read_only_users: [prometheus]

sinks:
  - type: alertmanager
    url: http://alertmanager:9093
