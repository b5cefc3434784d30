# These rules watch the monitor. Incidents go to Alertmanager through the alertmanager sink.
# Critical means that attacks go unseen or unreported.
groups:
  - name: flowprism
    rules:
      - alert: FlowprismDown
        expr: up{job="flowprism"} == 0 or absent(up{job="flowprism"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Prometheus cannot scrape flowprism. Check the process and its log.

      - alert: FlowprismNotReady
        expr: flowprism_ready == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Flows are not being processed. /readyz says why.

      # A standby has no partitions, and a detector reads slices instead of flows.
      - alert: FlowprismInputStalled
        expr: |
          time() - flowprism_last_flow_timestamp_seconds > 600
          unless on (job, instance) (flowprism_standby == 1 or flowprism_build_info{role="detect"})
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No flow has arrived for 15 minutes. Check the exporters and the collector.

      # The rules on flowprism_health_problem repeat what the console's status page says, where the culprit is named.
      - alert: FlowprismBlind
        expr: flowprism_health_problem{problem=~"dropping|unreadable|stalled"} == 3
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Much or all of the traffic is not being scored ({{ $labels.problem }}). /api/v1/status says why, and what to do.

      - alert: FlowprismScoringHeldBack
        expr: flowprism_health_problem{problem=~"held_back|open_transaction"} > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Scoring waits for a partition ({{ $labels.problem }}). /api/v1/status names it.

      # A detector has no flows of its own to count, but knows when its aggregators fall silent.
      - alert: FlowprismDetectorStarved
        expr: flowprism_health_problem{problem="no_flows"} > 0 and on (job, instance) flowprism_build_info{role="detect"}
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: No aggregator has sent a flow for 15 minutes. Check that one is running.

      - alert: FlowprismExporterStopped
        expr: flowprism_health_problem{problem="exporter_stopped"} > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: An exporter has stopped while the others go on, so its part of the network is unseen. /api/v1/status names it.

      - alert: FlowprismNothingInside
        expr: flowprism_health_problem{problem="nothing_inside"} > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: No flow has an end in the home networks, so intrusions go unseen. Set home_networks.

      - alert: FlowprismExporterClockWrong
        expr: flowprism_exporters_faulty{fault="offset"} > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: An exporter's clock is wrong. That is being corrected, but check its time zone and NTP. /api/v1/status names it.

      - alert: FlowprismCannotAlertYet
        expr: flowprism_health_problem{problem="warming_up"} > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: No test has finished its warm-up after an hour, so nothing can alert. Check that the state folder is kept across restarts.

      - alert: FlowprismLagGrowing
        expr: flowprism_kafka_lag_records > 10000 and deriv(flowprism_kafka_lag_records[10m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Reading of {{ $labels.topic }} falls ever further behind. Give flowprism more cores, or scale it out.

      - alert: FlowprismThrottled
        expr: |
          rate(flowprism_kafka_throttled_seconds_total[10m]) > 0
          and on (job, instance) flowprism_health_problem{problem="behind"} > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The brokers' quota keeps flowprism from catching up. Raise the quota of its user or client id.

      - alert: FlowprismFlowsDropped
        expr: rate(flowprism_flows_dropped_total[10m]) / ignoring (reason) group_left rate(flowprism_flows_total[10m]) > 0.01
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Over 1% of flows are dropped as {{ $labels.reason }}. See docs/operations.md.

      - alert: FlowprismRecordsUnreadable
        expr: |
          rate(flowprism_records_skipped_total{reason=~"unrecognised|malformed|too_large|bad_.*"}[10m])
          > ignoring (reason) group_left 0.01 * rate(flowprism_flows_total[10m])
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Over 1% of records are skipped as {{ $labels.reason }}. The log has examples.

      # A loss is mostly found at start-up, so that the first scrape has it already.
      - alert: FlowprismRecordsLost
        expr: |
          increase(flowprism_kafka_lost_records_total[30m]) > 0
          or (flowprism_kafka_lost_records_total > 0 and on (job, instance) time() - process_start_time_seconds < 1800)
        labels: {severity: warning}
        annotations:
          summary: Kafka deleted records before they were read. Lengthen the topic's retention.

      - alert: FlowprismWindowsUnscored
        expr: increase(flowprism_windows_unscored_total[30m]) > 0
        labels: {severity: warning}
        annotations:
          summary: Windows of graph {{ $labels.graph }} went unscored ({{ $labels.reason }}). The log names them.

      # Lengthen both times if a graph has a step of over an hour.
      - alert: FlowprismWarmUpStuck
        expr: |
          min by (job, instance, graph) (flowprism_warmup_ratio < 1 and changes(flowprism_warmup_ratio[2h]) == 0)
          unless on (job, instance) (flowprism_standby == 1 or flowprism_build_info{role="aggregate"})
        for: 2h
        labels: {severity: warning}
        annotations:
          summary: Graph {{ $labels.graph }} is not warming up, so it cannot alert. Check that flows arrive and that their times advance.

      - alert: FlowprismSinkFailing
        expr: flowprism_sink_failing == 1 or flowprism_sink_delay_seconds > 300
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Alerts are not reaching the sink {{ $labels.sink }}. Try flowprism check-config --send-test.

      - alert: FlowprismAlertsDropped
        expr: increase(flowprism_sink_dropped_alerts_total[30m]) > 0
        labels: {severity: critical}
        annotations:
          summary: The sink {{ $labels.sink }} will never get some alerts ({{ $labels.reason }}). The console has their incidents.

      - alert: FlowprismCheckpointsFailing
        expr: increase(flowprism_checkpoint_failures_total[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Checkpoints cannot be written. Check the space and the rights of the state folder.

      - alert: FlowprismReloadFailed
        expr: flowprism_config_reload_successful == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The configuration was refused, and the one before is still in force. Run flowprism check-config.
