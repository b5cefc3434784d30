# The main settings, at their defaults. Every key is optional; docs/configuration.md has them all.
# Check a file with: flowprism check-config --config FILE

kafka:
  brokers: [127.0.0.1:9092]
  topics: [flow-messages]
  alert_topic: flowprism-alerts

# Without a folder, what was learnt is lost at each restart.
# state_dir: /var/lib/flowprism

window: 5m
step: 1m
false_incidents_per_day: 1
home_networks: [10.0.0.0/8, 172.16.0.0/12, 192.168.0.0/16, "fc00::/7"]

# A list of graphs replaces the default one, so keep those that you want.
graphs:
  - name: all
    detectors: [l1, norm, chi2]
  - name: admin
    ports: [22, 23, 135, 139, 445, 3389, 5900, 5985, 5986]
  - name: mail
    ports: [25, 465, 587]
  - name: slow
    window: 6h
    step: 30m
    detectors: [l1, norm/history]
  - name: links
    detectors: [surprise]

# A CSV file with the columns address, name, owner, tags and criticality.
# assets: /etc/flowprism/assets.csv

# suppressions:
#   - networks: [10.20.0.15]
#     comment: the vulnerability scanner
#   - kinds: [mesh]
#     ports: [7680]
#     comment: Windows Delivery Optimization, during the roll-out
#     until: 2027-01-31

# sinks:
#   - type: slack
#     url: {env: SLACK_WEBHOOK_URL}
#     min_severity: high
