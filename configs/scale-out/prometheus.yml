global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [prometheus/rules.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  - job_name: flowprism
    # A service's name resolves to the address of each of its containers.
    dns_sd_configs:
      - names: [aggregator, detector, flowprism]
        type: A
        port: 9476
