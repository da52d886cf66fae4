# promtool test rules tests/deploy/rules.test.yml
rule_files:
  - ../../deploy/prometheus/recording.yml
  - ../../deploy/prometheus/alerts.yml
evaluation_interval: 15s
group_eval_order: [brakewatch-recording, brakewatch-incidents, brakewatch-traffic, brakewatch-feed, brakewatch-monitor, brakewatch-alarms, brakewatch-ingest]

tests:
  - name: A ratio is of summed counters, and a road with no pairs has none
    interval: 1m
    input_series:
      - {series: 'brakewatch_pairs_total{job="brakewatch",instance="a",road="m1"}', values: 0+1920x10}
      - {series: 'brakewatch_pairs_total{job="brakewatch",instance="b",road="m1"}', values: 0+5760x10}
      - {series: 'brakewatch_non_manageable_total{job="brakewatch",instance="a",road="m1"}', values: 0+960x10}
      - {series: 'brakewatch_non_manageable_total{job="brakewatch",instance="b",road="m1"}', values: 0x10}
      - {series: 'brakewatch_pairs_total{job="brakewatch",instance="a",road="calm"}', values: 0+7680x10}
      - {series: 'brakewatch_non_manageable_total{job="brakewatch",instance="a",road="calm"}', values: 0x10}
      - {series: 'brakewatch_pairs_total{job="brakewatch",instance="a",road="silent"}', values: 500x10}
      - {series: 'brakewatch_non_manageable_total{job="brakewatch",instance="a",road="silent"}', values: 0x10}
    promql_expr_test:
      - expr: job_road:brakewatch_non_manageable_per_pairs:ratio_rate5m + 0
        eval_time: 10m
        exp_samples:
          - {labels: '{job="brakewatch",road="m1"}', value: 0.125}
          - {labels: '{job="brakewatch",road="calm"}', value: 0}
      - expr: job:brakewatch_non_manageable_per_pairs:ratio_rate5m + 0
        eval_time: 10m
        exp_samples: [{labels: '{job="brakewatch"}', value: 0.0625}]

  - name: A high rate must last; ordinary congestion and one bad minute stay quiet
    interval: 1m
    input_series:
      - {series: 'brakewatch_pairs_total{job="brakewatch",road="congested"}', values: 0+10000x30}
      - {series: 'brakewatch_non_manageable_total{job="brakewatch",road="congested"}', values: 0+6x30}
      - {series: 'brakewatch_pairs_total{job="brakewatch",road="one-bad-minute"}', values: 0+10000x30}
      - {series: 'brakewatch_non_manageable_total{job="brakewatch",road="one-bad-minute"}', values: 0x8 5000x21}
      - {series: 'brakewatch_pairs_total{job="brakewatch",road="high"}', values: 0+10000x30}
      - {series: 'brakewatch_non_manageable_total{job="brakewatch",road="high"}', values: 0+50x30}
      - {series: 'brakewatch_pairs_total{job="brakewatch",road="worse"}', values: 0+10000x30}
      - {series: 'brakewatch_non_manageable_total{job="brakewatch",road="worse"}', values: 0+200x30}
    alert_rule_test:
      - {alertname: BrakewatchHighRate, eval_time: 10m}
      - {alertname: BrakewatchVeryHighRate, eval_time: 10m}
      - alertname: BrakewatchHighRate
        eval_time: 12m
        exp_alerts:
          - exp_labels: {job: brakewatch, road: high, severity: warning}
            exp_annotations:
              summary: 0.5% of pairs on high are not manageable.
              runbook: docs/runbook.md#brakewatchhighrate
          - exp_labels: {job: brakewatch, road: worse, severity: warning}
            exp_annotations:
              summary: 2% of pairs on worse are not manageable.
              runbook: docs/runbook.md#brakewatchhighrate
      - alertname: BrakewatchVeryHighRate
        eval_time: 12m
        exp_alerts:
          - exp_labels: {job: brakewatch, road: worse, severity: critical}
            exp_annotations:
              summary: 2% of pairs on worse are not manageable.
              runbook: docs/runbook.md#brakewatchveryhighrate
    promql_expr_test:
      - expr: last_over_time(ALERTS{alertstate="firing",road=~"congested|one-bad-minute"}[30m])
        eval_time: 30m

  - name: One overlap fires, even one counted before the first scrape, and then clears
    interval: 1m
    input_series:
      - {series: 'brakewatch_overlaps_total{job="brakewatch",road="calm"}', values: 0x30}
      - {series: 'brakewatch_overlaps_total{job="brakewatch",road="m1"}', values: 0x9 1x20}
      - {series: 'brakewatch_overlaps_total{job="brakewatch",road="new"}', values: _x10 3x20}
    alert_rule_test:
      - {alertname: BrakewatchOverlaps, eval_time: 9m}
      - alertname: BrakewatchOverlaps
        eval_time: 11m
        exp_alerts:
          - exp_labels: {job: brakewatch, road: m1, severity: warning}
            exp_annotations:
              summary: 'Vehicles overlap on m1: a crash or a tracking fault.'
              runbook: docs/runbook.md#brakewatchoverlaps
          - exp_labels: {job: brakewatch, road: new, severity: warning}
            exp_annotations:
              summary: 'Vehicles overlap on new: a crash or a tracking fault.'
              runbook: docs/runbook.md#brakewatchoverlaps
      - {alertname: BrakewatchOverlaps, eval_time: 17m}

  - name: A silent road fires even after a restart forgets it; one that moved worker does not
    interval: 15s
    input_series:
      - {series: 'brakewatch_build_info{job="brakewatch",instance="a"}', values: 1x80}
      - {series: 'brakewatch_last_data_timestamp_seconds{job="brakewatch",instance="a",road="quiet"}', values: 0+15x20 300x20 stale}
      - {series: 'brakewatch_last_data_timestamp_seconds{job="brakewatch",instance="a",road="moved"}', values: 0+15x20 300x59}
      - {series: 'brakewatch_last_data_timestamp_seconds{job="brakewatch",instance="b",road="moved"}', values: _x21 315+15x59}
    alert_rule_test:
      - {alertname: BrakewatchFeedSilent, eval_time: 6m}
      - alertname: BrakewatchFeedSilent
        eval_time: 20m
        exp_alerts:
          - exp_labels: {job: brakewatch, road: quiet, severity: warning}
            exp_annotations:
              summary: Nothing from quiet for 15m 0s; its safety is unknown.
              runbook: docs/runbook.md#brakewatchfeedsilent

  - name: No road at all is critical; an idle worker beside a busy one is not
    interval: 1m
    input_series:
      - {series: 'brakewatch_build_info{job="brakewatch",instance="a"}', values: 1x20}
      - {series: 'brakewatch_build_info{job="brakewatch",instance="idle"}', values: 1x20}
      - {series: 'brakewatch_vehicles{job="brakewatch",instance="a",road="m1"}', values: 50x9 stale}
    alert_rule_test:
      - {alertname: BrakewatchNoData, eval_time: 14m}
      - alertname: BrakewatchNoData
        eval_time: 16m
        exp_alerts:
          - exp_labels: {job: brakewatch, severity: critical}
            exp_annotations:
              summary: The monitor runs but sees no road at all.
              runbook: docs/runbook.md#brakewatchnodata

  - name: Rejects are judged as a share of states, or of messages when those are unreadable
    interval: 1m
    input_series:
      - {series: 'brakewatch_rejected_total{job="few"}', values: 0+5x20}
      - {series: 'brakewatch_states_total{job="few",road="m1"}', values: 0+995x20}
      - {series: 'brakewatch_rejected_total{job="many"}', values: 0+50x20}
      - {series: 'brakewatch_states_total{job="many",road="m1"}', values: 0+950x20}
      - {series: 'brakewatch_rejected_total{job="all"}', values: 0+50x20}
      - {series: 'brakewatch_rejected_total{job="frames"}', values: 0+10x20}
      - {series: 'brakewatch_states_total{job="frames",road="m1"}', values: 0+90000x20}
      - {series: 'brakewatch_messages_total{job="frames",encoding="frame"}', values: 0+90x20}
      - {series: 'brakewatch_messages_total{job="frames",encoding="unreadable"}', values: 0+10x20}
    alert_rule_test:
      - {alertname: BrakewatchManyRejects, eval_time: 10m}
      - alertname: BrakewatchManyRejects
        eval_time: 15m
        exp_alerts:
          - exp_labels: {job: many, severity: warning}
            exp_annotations: {summary: 5% of the input is rejected., runbook: docs/runbook.md#brakewatchmanyrejects}
          - exp_labels: {job: all, severity: warning}
            exp_annotations: {summary: 100% of the input is rejected., runbook: docs/runbook.md#brakewatchmanyrejects}
          - exp_labels: {job: frames, severity: warning}
            exp_annotations: {summary: 10% of the input is rejected., runbook: docs/runbook.md#brakewatchmanyrejects}

  - name: Late states fire; duplicates lose nothing and do not
    interval: 1m
    input_series:
      - {series: 'brakewatch_states_total{job="brakewatch",road="m1"}', values: 0+980x20}
      - {series: 'brakewatch_dropped_states_total{job="brakewatch",road="m1",reason="late"}', values: 0+20x20}
      - {series: 'brakewatch_states_total{job="brakewatch",road="m2"}', values: 0+995x20}
      - {series: 'brakewatch_dropped_states_total{job="brakewatch",road="m2",reason="late"}', values: 0+5x20}
      - {series: 'brakewatch_dropped_states_total{job="brakewatch",road="m2",reason="duplicate"}', values: 0+900x20}
    alert_rule_test:
      - {alertname: BrakewatchManyLateStates, eval_time: 10m}
      - alertname: BrakewatchManyLateStates
        eval_time: 15m
        exp_alerts:
          - exp_labels: {job: brakewatch, road: m1, severity: warning}
            exp_annotations:
              summary: 2% of states on m1 come too late to use.
              runbook: docs/runbook.md#brakewatchmanylatestates

  - name: Conflicting states and fast clocks fire; plain repeats do not
    interval: 1m
    input_series:
      - {series: 'brakewatch_states_total{job="brakewatch",road="m1"}', values: 0+980x20}
      - {series: 'brakewatch_dropped_states_total{job="brakewatch",road="m1",reason="conflicting"}', values: 0+12x20}
      - {series: 'brakewatch_dropped_states_total{job="brakewatch",road="m1",reason="clock_ahead"}', values: 0+8x20}
      - {series: 'brakewatch_states_total{job="brakewatch",road="m2"}', values: 0+995x20}
      - {series: 'brakewatch_dropped_states_total{job="brakewatch",road="m2",reason="conflicting"}', values: 0+5x20}
      - {series: 'brakewatch_dropped_states_total{job="brakewatch",road="m2",reason="duplicate"}', values: 0+900x20}
    alert_rule_test:
      - {alertname: BrakewatchManyUnusableStates, eval_time: 10m}
      - alertname: BrakewatchManyUnusableStates
        eval_time: 15m
        exp_alerts:
          - exp_labels: {job: brakewatch, road: m1, severity: warning}
            exp_annotations:
              summary: 2% of states on m1 conflict or are far ahead in time.
              runbook: docs/runbook.md#brakewatchmanyunusablestates

  - name: Falling positions and feet fire; one odd reading does not
    interval: 1m
    input_series:
      - {series: 'brakewatch_motion_ratio{job="brakewatch",road="falling"}', values: -1x10}
      - {series: 'brakewatch_motion_ratio{job="brakewatch",road="feet"}', values: 3.28x10}
      - {series: 'brakewatch_motion_ratio{job="brakewatch",road="noisy"}', values: 1 0.9 1.1 1 1 1 0.5 1}
    alert_rule_test:
      - {alertname: BrakewatchImplausibleMotion, eval_time: 4m}
      - alertname: BrakewatchImplausibleMotion
        eval_time: 6m
        exp_alerts:
          - exp_labels: {job: brakewatch, road: falling, severity: critical}
            exp_annotations:
              summary: Vehicles on falling move -1.00 times as far as their speeds say; its safety is unknown.
              runbook: docs/runbook.md#brakewatchimplausiblemotion
          - exp_labels: {job: brakewatch, road: feet, severity: critical}
            exp_annotations:
              summary: Vehicles on feet move 3.28 times as far as their speeds say; its safety is unknown.
              runbook: docs/runbook.md#brakewatchimplausiblemotion

  - name: A road of lone reports fires; the odd one does not
    interval: 1m
    input_series:
      - {series: 'brakewatch_states_total{job="brakewatch",road="m1"}', values: 0+100x20}
      - {series: 'brakewatch_track_holes_total{job="brakewatch",road="m1"}', values: 0+90x20}
      - {series: 'brakewatch_states_total{job="brakewatch",road="m2"}', values: 0+100x20}
      - {series: 'brakewatch_track_holes_total{job="brakewatch",road="m2"}', values: 0+5x20}
    alert_rule_test:
      - {alertname: BrakewatchSparseReports, eval_time: 10m}
      - alertname: BrakewatchSparseReports
        eval_time: 15m
        exp_alerts:
          - exp_labels: {job: brakewatch, road: m1, severity: warning}
            exp_annotations:
              summary: Vehicles on m1 report too rarely to be paired; its safety is unknown.
              runbook: docs/runbook.md#brakewatchsparsereports

  - name: A road on two partitions fires, in one worker or two; a rebalance does not
    interval: 1m
    input_series:
      - {series: 'brakewatch_split_road{job="brakewatch",instance="a",road="inside"}', values: 1x10}
      - {series: 'brakewatch_vehicles{job="brakewatch",instance="a",road="across"}', values: 20x10}
      - {series: 'brakewatch_vehicles{job="brakewatch",instance="b",road="across"}', values: 20x10}
      - {series: 'brakewatch_vehicles{job="brakewatch",instance="a",road="moved"}', values: 20x4 stale}
      - {series: 'brakewatch_vehicles{job="brakewatch",instance="b",road="moved"}', values: _x4 20x6}
    alert_rule_test:
      - {alertname: BrakewatchRoadSplit, eval_time: 1m}
      - alertname: BrakewatchRoadSplit
        eval_time: 4m45s
        exp_alerts:
          - exp_labels: {job: brakewatch, road: inside, severity: critical}
            exp_annotations:
              summary: inside arrives on more than one partition, so its pairs may be wrong.
              runbook: docs/runbook.md#brakewatchroadsplit
          - exp_labels: {job: brakewatch, road: across, severity: critical}
            exp_annotations:
              summary: across arrives on more than one partition, so its pairs may be wrong.
              runbook: docs/runbook.md#brakewatchroadsplit

  - name: A monitor that stays down fires, and so does one that vanishes; a restart does not
    interval: 30s
    input_series:
      - {series: 'up{job="brakewatch",instance="a"}', values: 1 1 0 1 1 1 0x6 stale}
      - {series: 'up{job="other",instance="b"}', values: 0x20}
    alert_rule_test:
      - {alertname: BrakewatchDown, eval_time: 1m15s}
      - alertname: BrakewatchDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: {job: brakewatch, instance: a, severity: critical}
            exp_annotations:
              summary: The monitor at a does not answer.
              runbook: docs/runbook.md#brakewatchdown
      - {alertname: BrakewatchMissing, eval_time: 6m}
      - alertname: BrakewatchMissing
        eval_time: 9m
        exp_alerts:
          - exp_labels: {job: brakewatch, severity: critical}
            exp_annotations:
              summary: Prometheus knows of no monitor.
              runbook: docs/runbook.md#brakewatchmissing

  - name: Losing Kafka fires; a blip does not
    interval: 30s
    input_series:
      - {series: 'brakewatch_broker_up{job="brakewatch",instance="a"}', values: 1 1 0 1 1 1 0x6}
    alert_rule_test:
      - {alertname: BrakewatchBrokerUnreachable, eval_time: 1m15s}
      - alertname: BrakewatchBrokerUnreachable
        eval_time: 5m
        exp_alerts:
          - exp_labels: {job: brakewatch, instance: a, severity: critical}
            exp_annotations:
              summary: The monitor at a cannot reach Kafka.
              runbook: docs/runbook.md#brakewatchbrokerunreachable

  - name: Lag is judged in seconds of work, and a stalled worker has for ever
    interval: 1m
    input_series:
      - {series: 'brakewatch_consumer_lag_messages{job="brakewatch",instance="fast",partition="0"}', values: 5000x10}
      - {series: 'brakewatch_messages_total{job="brakewatch",instance="fast"}', values: 0+600000x10}
      - {series: 'brakewatch_consumer_lag_messages{job="brakewatch",instance="slow",partition="1"}', values: 5000x10}
      - {series: 'brakewatch_messages_total{job="brakewatch",instance="slow"}', values: 0+600x10}
      - {series: 'brakewatch_consumer_lag_messages{job="brakewatch",instance="stalled",partition="2"}', values: 3x10}
      - {series: 'brakewatch_messages_total{job="brakewatch",instance="stalled"}', values: 70x10}
      - {series: 'brakewatch_consumer_lag_messages{job="brakewatch",instance="idle",partition="3"}', values: 0x10}
      - {series: 'brakewatch_messages_total{job="brakewatch",instance="idle"}', values: 70x10}
    alert_rule_test:
      - {alertname: BrakewatchLagging, eval_time: 5m}
      - alertname: BrakewatchLagging
        eval_time: 10m
        exp_alerts:
          - exp_labels: {job: brakewatch, instance: slow, severity: warning}
            exp_annotations:
              summary: The monitor at slow is 5k messages behind.
              runbook: docs/runbook.md#brakewatchlagging
          - exp_labels: {job: brakewatch, instance: stalled, severity: warning}
            exp_annotations:
              summary: The monitor at stalled is 3 messages behind.
              runbook: docs/runbook.md#brakewatchlagging

  - name: Lost checkpoints and expired messages fire, even before the first scrape, and then clear
    interval: 1m
    input_series:
      - {series: 'process_start_time_seconds{job="brakewatch",instance="at-start"}', values: 0x30}
      - {series: 'brakewatch_recovery_failures_total{job="brakewatch",instance="at-start"}', values: 1x30}
      - {series: 'brakewatch_expired_messages_total{job="brakewatch",instance="at-start"}', values: 40x30}
      - {series: 'process_start_time_seconds{job="brakewatch",instance="later"}', values: -9000x30}
      - {series: 'brakewatch_recovery_failures_total{job="brakewatch",instance="later"}', values: 0x4 1x25}
      - {series: 'brakewatch_expired_messages_total{job="brakewatch",instance="later"}', values: 0x4 40x25}
      - {series: 'process_start_time_seconds{job="brakewatch",instance="well"}', values: 0x30}
      - {series: 'brakewatch_recovery_failures_total{job="brakewatch",instance="well"}', values: 0x30}
      - {series: 'brakewatch_expired_messages_total{job="brakewatch",instance="well"}', values: 0x30}
    alert_rule_test:
      - alertname: BrakewatchRecoveryFailed
        eval_time: 6m
        exp_alerts:
          - exp_labels: {job: brakewatch, instance: at-start, severity: warning}
            exp_annotations:
              summary: The monitor at at-start resumed a partition without its checkpoint.
              runbook: docs/runbook.md#brakewatchrecoveryfailed
          - exp_labels: {job: brakewatch, instance: later, severity: warning}
            exp_annotations:
              summary: The monitor at later resumed a partition without its checkpoint.
              runbook: docs/runbook.md#brakewatchrecoveryfailed
      - {alertname: BrakewatchRecoveryFailed, eval_time: 25m}
      - alertname: BrakewatchMessagesExpired
        eval_time: 6m
        exp_alerts:
          - exp_labels: {job: brakewatch, instance: at-start, severity: warning}
            exp_annotations:
              summary: Kafka deleted messages before the monitor at at-start read them.
              runbook: docs/runbook.md#brakewatchmessagesexpired
          - exp_labels: {job: brakewatch, instance: later, severity: warning}
            exp_annotations:
              summary: Kafka deleted messages before the monitor at later read them.
              runbook: docs/runbook.md#brakewatchmessagesexpired
      - {alertname: BrakewatchMessagesExpired, eval_time: 25m}

  - name: Commits that mostly fail fire; the odd failure does not
    interval: 1m
    input_series:
      - {series: 'brakewatch_commits_total{job="brakewatch",instance="a",outcome="ok"}', values: 9x10}
      - {series: 'brakewatch_commits_total{job="brakewatch",instance="a",outcome="failed"}', values: 0+30x10}
      - {series: 'brakewatch_commits_total{job="brakewatch",instance="b",outcome="ok"}', values: 0+29x10}
      - {series: 'brakewatch_commits_total{job="brakewatch",instance="b",outcome="failed"}', values: 0+1x10}
    alert_rule_test:
      - {alertname: BrakewatchCommitsFailing, eval_time: 5m}
      - alertname: BrakewatchCommitsFailing
        eval_time: 10m
        exp_alerts:
          - exp_labels: {job: brakewatch, instance: a, severity: warning}
            exp_annotations:
              summary: The monitor at a cannot save its progress.
              runbook: docs/runbook.md#brakewatchcommitsfailing

  - name: An untrusted road has no ratio, and does not dilute the others'
    interval: 1m
    input_series:
      - {series: 'brakewatch_pairs_total{job="brakewatch",road="sound"}', values: 0+7680x20}
      - {series: 'brakewatch_non_manageable_total{job="brakewatch",road="sound"}', values: 0+960x20}
      - {series: 'brakewatch_untrusted{job="brakewatch",road="sound"}', values: 0x20}
      - {series: 'brakewatch_pairs_total{job="brakewatch",road="wrong"}', values: 0+7680x20}
      - {series: 'brakewatch_non_manageable_total{job="brakewatch",road="wrong"}', values: 0x20}
      - {series: 'brakewatch_untrusted{job="brakewatch",road="wrong"}', values: 1x20}
      - {series: 'brakewatch_pairs_total{job="brakewatch",road="flickering"}', values: 0+7680x20}
      - {series: 'brakewatch_non_manageable_total{job="brakewatch",road="flickering"}', values: 0x20}
      - {series: 'brakewatch_untrusted{job="brakewatch",road="flickering"}', values: 1 0 1 0 1 0 1 0 1 0 1 0}
      - {series: 'brakewatch_motion_ratio{job="brakewatch",road="flickering"}', values: 0.5 1 0.5 1 0.5 1 0.5 1 0.5 1 0.5 1}
    promql_expr_test:
      - expr: job_road:brakewatch_non_manageable_per_pairs:ratio_rate5m + 0
        eval_time: 9m
        exp_samples: [{labels: '{job="brakewatch",road="sound"}', value: 0.125}]
      - expr: job:brakewatch_non_manageable_per_pairs:ratio_rate5m + 0
        eval_time: 9m
        exp_samples: [{labels: '{job="brakewatch"}', value: 0.125}]
    alert_rule_test:
      - alertname: BrakewatchImplausibleMotion
        eval_time: 9m15s
        exp_alerts:
          - exp_labels: {job: brakewatch, road: flickering, severity: critical}
            exp_annotations:
              summary: Vehicles on flickering move 0.80 times as far as their speeds say; its safety is unknown.
              runbook: docs/runbook.md#brakewatchimplausiblemotion

  - name: A road with no pair that can be judged fires; a few uncertain ones do not
    interval: 1m
    input_series:
      - {series: 'brakewatch_pairs_total{job="brakewatch",road="blind"}', values: 0x20}
      - {series: 'brakewatch_uncertain_pairs_total{job="brakewatch",road="blind"}', values: 0+60x20}
      - {series: 'brakewatch_untested_pairs_total{job="brakewatch",road="blind"}', values: 0+40x20}
      - {series: 'brakewatch_pairs_total{job="brakewatch",road="fair"}', values: 0+80x20}
      - {series: 'brakewatch_uncertain_pairs_total{job="brakewatch",road="fair"}', values: 0+20x20}
      - {series: 'brakewatch_untested_pairs_total{job="brakewatch",road="fair"}', values: 0x20}
      - {series: 'brakewatch_pairs_total{job="brakewatch",road="empty"}', values: 0x20}
      - {series: 'brakewatch_uncertain_pairs_total{job="brakewatch",road="empty"}', values: 0x20}
      - {series: 'brakewatch_untested_pairs_total{job="brakewatch",road="empty"}', values: 0x20}
    alert_rule_test:
      - {alertname: BrakewatchMostlyUnjudged, eval_time: 10m}
      - alertname: BrakewatchMostlyUnjudged
        eval_time: 12m
        exp_alerts:
          - exp_labels: {job: brakewatch, road: blind, severity: warning}
            exp_annotations:
              summary: 100% of pairs on blind are uncertain or untested; its safety is unknown.
              runbook: docs/runbook.md#brakewatchmostlyunjudged

  - name: A stall or a topic's problem must last, whatever its reason
    interval: 1m
    input_series:
      - {series: 'brakewatch_stalled_partition{job="brakewatch",partition="0",reason="unreadable",instance="a"}', values: 1 1 stale}
      - {series: 'brakewatch_stalled_partition{job="brakewatch",partition="0",reason="resuming",instance="a"}', values: _ _ 1x8}
      - {series: 'brakewatch_stalled_partition{job="brakewatch",partition="1",reason="resuming",instance="a"}', values: _ _ 1 stale}
      - {series: 'brakewatch_topic_problem{job="brakewatch",topic="safety-episodes",problem="unreplicated",instance="a"}', values: 1x10}
      - {series: 'brakewatch_topic_problem{job="brakewatch",topic="safety-episodes",problem="unreplicated",instance="b"}', values: 1x10}
    alert_rule_test:
      - {alertname: BrakewatchPartitionStalled, eval_time: 1m}
      - alertname: BrakewatchPartitionStalled
        eval_time: 3m
        exp_alerts:
          - exp_labels: {job: brakewatch, partition: '0', severity: critical}
            exp_annotations:
              summary: Partition 0 is stalled; its roads may be untested.
              runbook: docs/runbook.md#brakewatchpartitionstalled
      - {alertname: BrakewatchTopicProblem, eval_time: 4m}
      - alertname: BrakewatchTopicProblem
        eval_time: 6m
        exp_alerts:
          - exp_labels: {job: brakewatch, topic: safety-episodes, problem: unreplicated, severity: warning}
            exp_annotations:
              summary: The topic safety-episodes is unreplicated.
              runbook: docs/runbook.md#brakewatchtopicproblem

  - name: Lost messages, dead letters and alarms fire for a quarter of an hour
    interval: 1m
    input_series:
      - {series: 'brakewatch_truncated_messages_total{job="brakewatch",instance="a"}', values: 0 0 0 3x20}
      - {series: 'brakewatch_lost_dead_letters_total{job="brakewatch",instance="a"}', values: 0 0 0 3x20}
      - {series: 'brakewatch_unpublished_alarms_total{job="brakewatch",instance="a"}', values: 0 0 0 3x20}
      - {series: 'brakewatch_ingest_lost_dead_letters_total{job="brakewatch-ingest",instance="b"}', values: 0 0 0 3x20}
    alert_rule_test:
      - alertname: BrakewatchMessagesLost
        eval_time: 4m
        exp_alerts:
          - exp_labels: {job: brakewatch, instance: a, severity: warning}
            exp_annotations:
              summary: A broker lost messages that the monitor at a had read.
              runbook: docs/runbook.md#brakewatchmessageslost
      - {alertname: BrakewatchMessagesLost, eval_time: 20m}
      - alertname: BrakewatchDeadLettersLost
        eval_time: 4m
        exp_alerts:
          - exp_labels: {job: brakewatch, instance: a, severity: warning}
            exp_annotations:
              summary: a cannot write its dead letters.
              runbook: docs/runbook.md#brakewatchdeadletterslost
          - exp_labels: {job: brakewatch-ingest, instance: b, severity: warning}
            exp_annotations:
              summary: b cannot write its dead letters.
              runbook: docs/runbook.md#brakewatchdeadletterslost
      - {alertname: BrakewatchDeadLettersLost, eval_time: 20m}
      - alertname: BrakewatchAlarmsUnpublished
        eval_time: 4m
        exp_alerts:
          - exp_labels: {job: brakewatch, instance: a, severity: critical}
            exp_annotations:
              summary: The monitor at a could not publish an alarm.
              runbook: docs/runbook.md#brakewatchalarmsunpublished
      - {alertname: BrakewatchAlarmsUnpublished, eval_time: 20m}

  - name: A transaction that stays open fires; a producer that keeps committing does not
    interval: 15s
    input_series:
      - {series: 'brakewatch_open_transaction_messages{job="brakewatch",partition="0",instance="a"}', values: 5+5x40}
      - {series: 'brakewatch_open_transaction_messages{job="brakewatch",partition="1",instance="a"}', values: 9 4 9 4 9 4 9 4 9 4 9 4 9 4 9 4 9 4 9 4}
    alert_rule_test:
      - {alertname: BrakewatchOpenTransaction, eval_time: 1m}
      - alertname: BrakewatchOpenTransaction
        eval_time: 4m
        exp_alerts:
          - exp_labels: {job: brakewatch, instance: a, partition: '0', severity: warning}
            exp_annotations:
              summary: Partition 0 waits for a producer to end its transaction.
              runbook: docs/runbook.md#brakewatchopentransaction

  - name: Alarms that stay down fire; a restart of their process does not
    interval: 1m
    input_series:
      - {series: 'brakewatch_alarms_up{job="brakewatch",instance="a"}', values: 1 0x9}
      - {series: 'brakewatch_alarms_up{job="brakewatch",instance="b"}', values: 1 1 1 0 1x6}
    alert_rule_test:
      - {alertname: BrakewatchAlarmsDown, eval_time: 1m}
      - alertname: BrakewatchAlarmsDown
        eval_time: 3m30s
        exp_alerts:
          - exp_labels: {job: brakewatch, instance: a, severity: critical}
            exp_annotations:
              summary: The monitor at a publishes no alarms.
              runbook: docs/runbook.md#brakewatchalarmsdown

  - name: Many late alarms fire; a lone late one does not
    interval: 1m
    input_series:
      - {series: 'brakewatch_alarm_delay_seconds_count{job="brakewatch",instance="a"}', values: 0+2x20}
      - {series: 'brakewatch_alarm_delay_seconds_bucket{job="brakewatch",le="0.5",instance="a"}', values: 0+1x20}
      - {series: 'brakewatch_alarm_delay_seconds_count{job="brakewatch",instance="b"}', values: 0 1x19}
      - {series: 'brakewatch_alarm_delay_seconds_bucket{job="brakewatch",le="0.5",instance="b"}', values: 0x20}
    alert_rule_test:
      - {alertname: BrakewatchAlarmsLate, eval_time: 1m}
      - alertname: BrakewatchAlarmsLate
        eval_time: 10m
        exp_alerts:
          - exp_labels: {job: brakewatch, instance: a, severity: warning}
            exp_annotations:
              summary: 50% of alarms from a took over half a second.
              runbook: docs/runbook.md#brakewatchalarmslate

  - name: Messages that are always too old for alarms fire; a backlog at the start does not
    interval: 1m
    input_series:
      - {series: 'brakewatch_messages_total{job="brakewatch",instance="a"}', values: 0+100x10}
      - {series: 'brakewatch_alarm_skipped_messages_total{job="brakewatch",instance="a"}', values: 0+100x10}
      - {series: 'brakewatch_messages_total{job="brakewatch",instance="b"}', values: 0+100x10}
      - {series: 'brakewatch_alarm_skipped_messages_total{job="brakewatch",instance="b"}', values: 0 9000x9}
    alert_rule_test:
      - {alertname: BrakewatchAlarmsSkipped, eval_time: 5m}
      - alertname: BrakewatchAlarmsSkipped
        eval_time: 7m
        exp_alerts:
          - exp_labels: {job: brakewatch, instance: a, severity: critical}
            exp_annotations:
              summary: Most messages reach a too late to raise an alarm.
              runbook: docs/runbook.md#brakewatchalarmsskipped

  - name: Ingest that has stopped or lost Kafka fires; one that was never deployed does not
    interval: 1m
    input_series:
      - {series: 'up{job="brakewatch-ingest",instance="a"}', values: 1 1 0x8}
      - {series: 'brakewatch_ingest_broker_up{job="brakewatch-ingest",instance="a"}', values: 1 1 stale}
      - {series: 'up{job="brakewatch-ingest",instance="b"}', values: 1x10}
      - {series: 'brakewatch_ingest_broker_up{job="brakewatch-ingest",instance="b"}', values: 1 1 0x8}
      - {series: 'up{job="brakewatch-ingest",instance="never"}', values: 0x10}
    alert_rule_test:
      - {alertname: BrakewatchIngestDown, eval_time: 2m}
      - alertname: BrakewatchIngestDown
        eval_time: 9m
        exp_alerts:
          - exp_labels: {job: brakewatch-ingest, instance: a, severity: critical}
            exp_annotations:
              summary: Ingest at a does not answer, or cannot reach Kafka.
              runbook: docs/runbook.md#brakewatchingestdown
          - exp_labels: {job: brakewatch-ingest, instance: b, severity: critical}
            exp_annotations:
              summary: Ingest at b does not answer, or cannot reach Kafka.
              runbook: docs/runbook.md#brakewatchingestdown

  - name: Ingest that is slow, or rejects much, fires
    interval: 1m
    input_series:
      - {series: 'brakewatch_ingest_delay_seconds_bucket{job="brakewatch-ingest",le="1.0",instance="a"}', values: 0+10x20}
      - {series: 'brakewatch_ingest_delay_seconds_bucket{job="brakewatch-ingest",le="2.5",instance="a"}', values: 0+100x20}
      - {series: 'brakewatch_ingest_delay_seconds_bucket{job="brakewatch-ingest",le="+Inf",instance="a"}', values: 0+100x20}
      - {series: 'brakewatch_ingest_delay_seconds_bucket{job="brakewatch-ingest",le="1.0",instance="b"}', values: 0+99x20}
      - {series: 'brakewatch_ingest_delay_seconds_bucket{job="brakewatch-ingest",le="2.5",instance="b"}', values: 0+100x20}
      - {series: 'brakewatch_ingest_delay_seconds_bucket{job="brakewatch-ingest",le="+Inf",instance="b"}', values: 0+100x20}
      - {series: 'brakewatch_ingest_states_total{job="brakewatch-ingest",instance="a"}', values: 0+90x20}
      - {series: 'brakewatch_ingest_rejected_total{job="brakewatch-ingest",reason="unknown_format",instance="a"}', values: 0+10x20}
    alert_rule_test:
      - {alertname: BrakewatchIngestBehind, eval_time: 5m}
      - alertname: BrakewatchIngestBehind
        eval_time: 7m
        exp_alerts:
          - exp_labels: {job: brakewatch-ingest, instance: a, severity: warning}
            exp_annotations:
              summary: Most messages take over a second to pass ingest at a.
              runbook: docs/runbook.md#brakewatchingestbehind
      - {alertname: BrakewatchIngestRejecting, eval_time: 10m}
      - alertname: BrakewatchIngestRejecting
        eval_time: 12m
        exp_alerts:
          - exp_labels: {job: brakewatch-ingest, severity: warning}
            exp_annotations:
              summary: Ingest rejects 10% of its input.
              runbook: docs/runbook.md#brakewatchingestrejecting

  - name: An ingest partition that stays stalled fires; one that recovers does not
    interval: 30s
    input_series:
      - {series: 'brakewatch_ingest_stalled_partition{job="brakewatch-ingest",partition="0"}', values: 1x10}
      - {series: 'brakewatch_ingest_stalled_partition{job="brakewatch-ingest",partition="1"}', values: 1 stale}
    alert_rule_test:
      - {alertname: BrakewatchIngestStalled, eval_time: 30s}
      - alertname: BrakewatchIngestStalled
        eval_time: 3m
        exp_alerts:
          - exp_labels: {job: brakewatch-ingest, partition: "0", severity: critical}
            exp_annotations:
              summary: Messages wait on partition 0, and ingest passes none on.
              runbook: docs/runbook.md#brakewatchingeststalled

  - name: A map of another place, or with lanes drawn backwards, fires; one that lacks a lane does not
    interval: 1m
    input_series:
      - {series: 'brakewatch_states_total{job="brakewatch",road="far"}', values: 0+100x10}
      - {series: 'brakewatch_off_map_states_total{job="brakewatch",road="far",reason="elsewhere"}', values: 0+100x10}
      - {series: 'brakewatch_states_total{job="brakewatch",road="reversed"}', values: 0+100x10}
      - {series: 'brakewatch_off_map_states_total{job="brakewatch",road="reversed",reason="backwards"}', values: 0+20x10}
      - {series: 'brakewatch_states_total{job="brakewatch",road="partial"}', values: 0+100x10}
      - {series: 'brakewatch_off_map_states_total{job="brakewatch",road="partial",reason="beside"}', values: 0+20x10}
    alert_rule_test:
      - {alertname: BrakewatchMapMisfit, eval_time: 5m}
      - alertname: BrakewatchMapMisfit
        eval_time: 7m
        exp_alerts:
          - exp_labels: {job: brakewatch, road: far, severity: warning}
            exp_annotations:
              summary: The map of far does not fit 100% of its states.
              runbook: docs/runbook.md#brakewatchmapmisfit
          - exp_labels: {job: brakewatch, road: reversed, severity: warning}
            exp_annotations:
              summary: The map of reversed does not fit 20% of its states.
              runbook: docs/runbook.md#brakewatchmapmisfit

  - name: A crash is told at once and once, and a prediction only if no crash follows it
    interval: 5s
    input_series:
      - {series: 'brakewatch_incident_impact_speed_meters_per_second{job="brakewatch",road="m1",incident="a",crash="false",explanation="May hit."}', values: _ _ 9 stale}
      - {series: 'brakewatch_incident_impact_speed_meters_per_second{job="brakewatch",road="m1",incident="a",crash="true",explanation="Has hit."}', values: _ _ _ 12x9}
      - {series: 'brakewatch_incident_impact_speed_meters_per_second{job="brakewatch",road="m2",incident="b",crash="false",explanation="Nearly hit."}', values: _ _ 8x10}
    alert_rule_test:
      - {eval_time: 10s, alertname: BrakewatchCrash}
      - {eval_time: 15s, alertname: BrakewatchIncident}
      - eval_time: 15s
        alertname: BrakewatchCrash
        exp_alerts:
          - exp_labels: {job: brakewatch, road: m1, incident: a, severity: critical}
            exp_annotations: {summary: Has hit., runbook: docs/runbook.md#brakewatchcrash}
      - eval_time: 30s
        alertname: BrakewatchIncident
        exp_alerts:
          - exp_labels: {job: brakewatch, road: m2, incident: b, severity: warning}
            exp_annotations: {summary: Nearly hit., runbook: docs/runbook.md#brakewatchincident}

  - name: Incidents that cannot be published are told, unless all alarms are down anyway
    interval: 1m
    input_series:
      - {series: 'brakewatch_incidents_up{job="brakewatch",instance="a"}', values: 1 1 0x5}
      - {series: 'brakewatch_incidents_up{job="brakewatch",instance="b"}', values: 0x7}
      - {series: 'brakewatch_alarms_up{job="brakewatch",instance="b"}', values: 0x7}
    alert_rule_test:
      - {eval_time: 2m, alertname: BrakewatchIncidentsDown}
      - eval_time: 4m
        alertname: BrakewatchIncidentsDown
        exp_alerts:
          - exp_labels: {job: brakewatch, instance: a, severity: warning}
            exp_annotations:
              summary: The monitor at a cannot write to the incidents topic.
              runbook: docs/runbook.md#brakewatchincidentsdown
