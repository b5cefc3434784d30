# The receivers notify nobody until you give them a way to, such as email_configs or pagerduty_configs.
route:
  receiver: operators
  group_by: [alertname, instance]
  routes:
    - matchers: ['alertname="FlowprismIncident"']
      receiver: analysts
      # An incident stays in its group when its severity or kind changes.
      group_by: [incident]
      group_wait: 5s
      group_interval: 1m

receivers:
  - name: analysts
  - name: operators

inhibit_rules:
  # A monitor that cannot read from Kafka also has no input.
  - source_matchers: ['alertname="FlowprismNotReady"']
    target_matchers: ['alertname=~"FlowprismInputStalled|FlowprismWarmUpStuck"']
    equal: [instance]
