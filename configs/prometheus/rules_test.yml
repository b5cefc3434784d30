# promtool test rules configs/prometheus/rules_test.yml
#
# In each case, instance "bad" must fire and the others must not.
rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: a process that is down, unready or misconfigured
    interval: 1m
    input_series:
      - {series: 'up{job="flowprism", instance="bad"}', values: 1 0x10}
      - {series: 'up{job="flowprism", instance="restarted"}', values: 1x8 0 1}
      - {series: 'flowprism_ready{instance="bad"}', values: 0x10}
      - {series: 'flowprism_ready{instance="rebalancing"}', values: 1x7 0x2}
      - {series: 'flowprism_config_reload_successful{instance="bad"}', values: 1 0x10}
      - {series: 'flowprism_config_reload_successful{instance="mended"}', values: 0x7 1x2}
    promql_expr_test:
      - expr: &firing count by (alertname, instance) (ALERTS{alertstate="firing", instance!=""})
        eval_time: 9m
        exp_samples:
          - {labels: '{alertname="FlowprismDown", instance="bad"}', value: 1}
          - {labels: '{alertname="FlowprismNotReady", instance="bad"}', value: 1}
          - {labels: '{alertname="FlowprismReloadFailed", instance="bad"}', value: 1}

  - name: no target at all
    interval: 1m
    alert_rule_test:
      - alertname: FlowprismDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, job: flowprism}
            exp_annotations: {summary: Prometheus cannot scrape flowprism. Check the process and its log.}

  - name: stalled input
    interval: 1m
    input_series:
      - {series: 'flowprism_last_flow_timestamp_seconds{instance="bad"}', values: 0x20}
      - {series: 'flowprism_last_flow_timestamp_seconds{instance="busy"}', values: 0+60x20}
      - {series: 'flowprism_last_flow_timestamp_seconds{instance="standby"}', values: 0x20}
      - {series: 'flowprism_last_flow_timestamp_seconds{instance="detector"}', values: 0x20}
      - {series: 'flowprism_standby{instance="bad"}', values: 0x20}
      - {series: 'flowprism_standby{instance="standby"}', values: 1x20}
      - {series: 'flowprism_build_info{instance="bad", role="all"}', values: 1x20}
      - {series: 'flowprism_build_info{instance="detector", role="detect"}', values: 1x20}
    promql_expr_test:
      - {expr: *firing, eval_time: 14m, exp_samples: []}
      - expr: *firing
        eval_time: 17m
        exp_samples:
          - {labels: '{alertname="FlowprismInputStalled", instance="bad"}', value: 1}

  - name: traffic that is not being scored
    interval: 1m
    input_series:
      - {series: 'flowprism_health_problem{instance="bad", problem="dropping"}', values: 0 3x20}
      - {series: 'flowprism_health_problem{instance="bad", problem="stalled"}', values: 0 3x20}
      - {series: 'flowprism_health_problem{instance="a-few", problem="dropping"}', values: 2x21}
      - {series: 'flowprism_health_problem{instance="warm-start", problem="dropping"}', values: 0x15 3x3 0x2}
      - {series: 'flowprism_health_problem{instance="bad", problem="held_back"}', values: 0 2x4 3x15}
      - {series: 'flowprism_health_problem{instance="bad", problem="open_transaction"}', values: 0 2x4 3x15}
      - {series: 'flowprism_health_problem{instance="committed", problem="open_transaction"}', values: 0x15 2x3 0x2}
      - {series: 'flowprism_health_problem{instance="bad", problem="no_flows"}', values: 0 3x20}
      - {series: 'flowprism_build_info{instance="bad", role="detect"}', values: 1x21}
      - {series: 'flowprism_health_problem{instance="has-its-own-rule", problem="no_flows"}', values: 0 3x20}
      - {series: 'flowprism_build_info{instance="has-its-own-rule", role="all"}', values: 1x21}
    promql_expr_test:
      - expr: *firing
        eval_time: 19m
        exp_samples:
          - {labels: '{alertname="FlowprismBlind", instance="bad"}', value: 2}
          - {labels: '{alertname="FlowprismScoringHeldBack", instance="bad"}', value: 2}
          - {labels: '{alertname="FlowprismDetectorStarved", instance="bad"}', value: 1}

  - name: exporters, and a warm-up that never ends
    interval: 1m
    input_series:
      - {series: 'flowprism_health_problem{instance="bad", problem="exporter_stopped"}', values: 0x50 2x20}
      - {series: 'flowprism_health_problem{instance="rebooting", problem="exporter_stopped"}', values: 0x60 2x10}
      - {series: 'flowprism_health_problem{instance="bad", problem="nothing_inside"}', values: 2x70}
      - {series: 'flowprism_health_problem{instance="just-now", problem="nothing_inside"}', values: 0x50 2x20}
      - {series: 'flowprism_exporters_faulty{instance="bad", fault="offset"}', values: 1x70}
      - {series: 'flowprism_exporters_faulty{instance="just-now", fault="offset"}', values: 0x50 1x20}
      - {series: 'flowprism_health_problem{instance="bad", problem="warming_up"}', values: 1x70}
      - {series: 'flowprism_health_problem{instance="first-day", problem="warming_up"}', values: 1x30 0x40}
      - {series: 'flowprism_health_problem{instance="first-day", problem="partly_warm"}', values: 0x3 1x67}
    promql_expr_test:
      - expr: *firing
        eval_time: 66m
        exp_samples:
          - {labels: '{alertname="FlowprismExporterStopped", instance="bad"}', value: 1}
          - {labels: '{alertname="FlowprismNothingInside", instance="bad"}', value: 1}
          - {labels: '{alertname="FlowprismExporterClockWrong", instance="bad"}', value: 1}
          - {labels: '{alertname="FlowprismCannotAlertYet", instance="bad"}', value: 1}

  - name: a quota
    interval: 1m
    input_series:
      - {series: 'flowprism_kafka_throttled_seconds_total{instance="bad"}', values: 0+30x30}
      - {series: 'flowprism_health_problem{instance="bad", problem="behind"}', values: 2x30}
      - {series: 'flowprism_kafka_throttled_seconds_total{instance="keeps-up"}', values: 0+5x30}
      - {series: 'flowprism_health_problem{instance="keeps-up", problem="behind"}', values: 0x30}
      - {series: 'flowprism_kafka_throttled_seconds_total{instance="slow"}', values: 0x30}
      - {series: 'flowprism_health_problem{instance="slow", problem="behind"}', values: 2x30}
    promql_expr_test:
      - expr: *firing
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="FlowprismThrottled", instance="bad"}', value: 1}

  - name: growing lag
    interval: 1m
    input_series:
      - {series: 'flowprism_kafka_lag_records{instance="bad", topic="flows"}', values: 0+20000x30}
      - {series: 'flowprism_kafka_lag_records{instance="catching-up", topic="flows"}', values: 9000000-100000x30}
      - {series: 'flowprism_kafka_lag_records{instance="close", topic="flows"}', values: 0+100x30}
    alert_rule_test:
      - alertname: FlowprismLagGrowing
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad, topic: flows}
            exp_annotations: {summary: "Reading of flows falls ever further behind. Give flowprism more cores, or scale it out."}

  - name: dropped flows and unreadable records
    interval: 1m
    input_series:
      - {series: 'flowprism_flows_total{instance="bad"}', values: 0+1000x30}
      - {series: 'flowprism_flows_dropped_total{instance="bad", reason="late"}', values: 0+20x30}
      - {series: 'flowprism_flows_dropped_total{instance="bad", reason="shed"}', values: 0x30}
      - {series: 'flowprism_records_skipped_total{instance="bad", reason="bad_time"}', values: 0+20x30}
      - {series: 'flowprism_flows_total{instance="good"}', values: 0+1000x30}
      - {series: 'flowprism_flows_dropped_total{instance="good", reason="late"}', values: 0+5x30}
      - {series: 'flowprism_records_skipped_total{instance="good", reason="malformed"}', values: 0+5x30}
      - {series: 'flowprism_records_skipped_total{instance="good", reason="not_a_flow"}', values: 0+5000x30}
    promql_expr_test:
      - expr: *firing
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="FlowprismFlowsDropped", instance="bad"}', value: 1}
          - {labels: '{alertname="FlowprismRecordsUnreadable", instance="bad"}', value: 1}

  - name: lost records, unscored windows and failed checkpoints
    interval: 1m
    input_series:
      - {series: 'flowprism_kafka_lost_records_total{instance="bad"}', values: 0x40 500x20}
      - {series: 'flowprism_kafka_lost_records_total{instance="bad-at-start"}', values: _x45 500x15}
      - {series: 'process_start_time_seconds{instance="bad-at-start"}', values: _x45 2700x15}
      - {series: 'flowprism_kafka_lost_records_total{instance="long-ago"}', values: 0 500x60}
      - {series: 'process_start_time_seconds{instance="long-ago"}', values: 0x60}
      - {series: 'flowprism_windows_unscored_total{instance="bad", graph="all", reason="timeout"}', values: 0x40 1x20}
      - {series: 'flowprism_windows_unscored_total{instance="long-ago", graph="all", reason="timeout"}', values: 0 1x60}
      - {series: 'flowprism_checkpoint_failures_total{instance="bad"}', values: 0+6x60}
      - {series: 'flowprism_checkpoint_failures_total{instance="once"}', values: 0x52 1x8}
    promql_expr_test:
      - expr: *firing
        eval_time: 55m
        exp_samples:
          - {labels: '{alertname="FlowprismRecordsLost", instance="bad"}', value: 1}
          - {labels: '{alertname="FlowprismRecordsLost", instance="bad-at-start"}', value: 1}
          - {labels: '{alertname="FlowprismWindowsUnscored", instance="bad"}', value: 1}
          - {labels: '{alertname="FlowprismCheckpointsFailing", instance="bad"}', value: 1}

  - name: stuck warm-up
    interval: 5m
    input_series:
      - {series: 'flowprism_warmup_ratio{instance="bad", graph="admin", detector="l1"}', values: 0x36}
      - {series: 'flowprism_warmup_ratio{instance="bad", graph="admin", detector="norm"}', values: 0x36}
      - {series: 'flowprism_warmup_ratio{instance="warm", graph="all", detector="l1"}', values: 1x36}
      - {series: 'flowprism_warmup_ratio{instance="slow", graph="all", detector="l1"}', values: 0x12 0.1x12 0.2x12}
      - {series: 'flowprism_warmup_ratio{instance="aggregator", graph="all", detector="l1"}', values: 0x36}
      - {series: 'flowprism_build_info{instance="aggregator", role="aggregate"}', values: 1x36}
    promql_expr_test:
      - {expr: *firing, eval_time: 110m, exp_samples: []}
      - expr: *firing
        eval_time: 150m
        exp_samples:
          - {labels: '{alertname="FlowprismWarmUpStuck", instance="bad"}', value: 1}

  - name: failing sinks
    interval: 1m
    input_series:
      - {series: 'flowprism_sink_failing{instance="bad", sink="down"}', values: 0 1x20}
      - {series: 'flowprism_sink_delay_seconds{instance="bad", sink="down"}', values: 0+60x20}
      - {series: 'flowprism_sink_failing{instance="bad", sink="slow"}', values: 0x20}
      - {series: 'flowprism_sink_delay_seconds{instance="bad", sink="slow"}', values: 0+60x20}
      - {series: 'flowprism_sink_dropped_alerts_total{instance="bad", sink="down", reason="shed"}', values: 0x10 3x10}
      - {series: 'flowprism_sink_failing{instance="restarting", sink="siem"}', values: 0x12 1x3 0x4}
      - {series: 'flowprism_sink_dropped_alerts_total{instance="restarting", sink="siem", reason="shed"}', values: 0x20}
    promql_expr_test:
      - expr: *firing
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="FlowprismSinkFailing", instance="bad"}', value: 2}
          - {labels: '{alertname="FlowprismAlertsDropped", instance="bad"}', value: 1}
