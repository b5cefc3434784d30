# Every node reads this file.
kafka:
  brokers: ["kafka:9092"]
  topics: [flow-messages]
  # The optional secret "flowprism" is mounted at /run/secrets/flowprism.
  # tls: {ca_file: /run/secrets/flowprism/ca.pem}
  # sasl: {mechanism: scram-sha-512, username: flowprism, password: {file: /run/secrets/flowprism/kafka-password}}

# Detectors share the work by scope. With one scope, the second detector stands by.
# scopes: {by_exporter: true}

web:
  listen: ":9476"
  # This holds once you add users.
  read_only_users: [prometheus]
