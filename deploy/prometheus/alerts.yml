# docs/runbook.md says what to do about each alert, and where the thresholds come from.
groups:
  # The sentence changes as an incident goes on. It is looked up, so that the alert stays the same one.
  - name: brakewatch-incidents
    interval: 5s
    rules:
      - alert: BrakewatchCrash
        expr: max by (job, road, incident) (brakewatch_incident_impact_speed_meters_per_second{crash="true"})
        labels: {severity: critical}
        annotations:
          summary: >-
            {{ with printf "brakewatch_incident_impact_speed_meters_per_second{incident='%s'}" $labels.incident | query -}}
            {{ . | first | label "explanation" }}{{ end }}
          runbook: docs/runbook.md#brakewatchcrash

      # A crash follows its prediction within seconds, and should be told once.
      - alert: BrakewatchIncident
        expr: max by (job, road, incident) (brakewatch_incident_impact_speed_meters_per_second{crash="false"})
        for: 10s
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ with printf "brakewatch_incident_impact_speed_meters_per_second{incident='%s'}" $labels.incident | query -}}
            {{ . | first | label "explanation" }}{{ end }}
          runbook: docs/runbook.md#brakewatchincident

  - name: brakewatch-traffic
    rules:
      # One bad moment stays in the ratio for 5 minutes, so it cannot outlast the 10.
      - alert: BrakewatchHighRate
        expr: job_road:brakewatch_non_manageable_per_pairs:ratio_rate5m > 0.003
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: '{{ $value | humanizePercentage }} of pairs on {{ $labels.road }} are not manageable.'
          runbook: docs/runbook.md#brakewatchhighrate

      - alert: BrakewatchVeryHighRate
        expr: job_road:brakewatch_non_manageable_per_pairs:ratio_rate5m > 0.012
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: '{{ $value | humanizePercentage }} of pairs on {{ $labels.road }} are not manageable.'
          runbook: docs/runbook.md#brakewatchveryhighrate

      # increase() cannot see what a new series counted before its first scrape.
      - alert: BrakewatchOverlaps
        expr: |
          max by (job, road) (
            increase(brakewatch_overlaps_total[5m]) > 0
            or
            (brakewatch_overlaps_total > 0 unless last_over_time(brakewatch_overlaps_total[1h] offset 5m))
          )
        labels: {severity: warning}
        annotations:
          summary: 'Vehicles overlap on {{ $labels.road }}: a crash or a tracking fault.'
          runbook: docs/runbook.md#brakewatchoverlaps

  - name: brakewatch-feed
    rules:
      # Looking back a day keeps a road in mind when a restarted monitor has never heard of it.
      - alert: BrakewatchFeedSilent
        expr: |
          time() - max_over_time(job_road:brakewatch_last_data_timestamp_seconds:max[1d]) > 60
            and on (job) brakewatch_build_info
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: 'Nothing from {{ $labels.road }} for {{ $value | humanizeDuration }}; its safety is unknown.'
          runbook: docs/runbook.md#brakewatchfeedsilent

      - alert: BrakewatchNoData
        expr: count by (job) (brakewatch_build_info) unless on (job) brakewatch_vehicles
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The monitor runs but sees no road at all.
          runbook: docs/runbook.md#brakewatchnodata

      # An unreadable message counts once, however many states it held, so it has its own clause.
      # The `or` covers a feed of which not one state was ever accepted.
      - alert: BrakewatchManyRejects
        expr: |
          job:brakewatch_rejected:rate5m / (
            job:brakewatch_rejected:rate5m + sum by (job) (job_road:brakewatch_states:rate5m)
            or job:brakewatch_rejected:rate5m
          ) > 0.01
          or
          sum by (job) (rate(brakewatch_messages_total{encoding="unreadable"}[5m]))
            / sum by (job) (rate(brakewatch_messages_total[5m])) > 0.01
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: '{{ $value | humanizePercentage }} of the input is rejected.'
          runbook: docs/runbook.md#brakewatchmanyrejects

      - alert: BrakewatchManyLateStates
        expr: |
          job_road:brakewatch_late_states:rate5m
            / (job_road:brakewatch_late_states:rate5m + job_road:brakewatch_states:rate5m) > 0.01
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: '{{ $value | humanizePercentage }} of states on {{ $labels.road }} come too late to use.'
          runbook: docs/runbook.md#brakewatchmanylatestates

      - alert: BrakewatchManyUnusableStates
        expr: |
          job_road:brakewatch_unusable_states:rate5m
            / (job_road:brakewatch_unusable_states:rate5m + job_road:brakewatch_states:rate5m) > 0.01
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: '{{ $value | humanizePercentage }} of states on {{ $labels.road }} conflict or are far ahead in time.'
          runbook: docs/runbook.md#brakewatchmanyunusablestates

      # The second clause covers a road that is untrusted on and off, which has no ratio either.
      - alert: BrakewatchImplausibleMotion
        expr: |
          max by (job, road) (brakewatch_motion_ratio < 0.8 or brakewatch_motion_ratio > 1.25)
          or
          max by (job, road) (avg_over_time(brakewatch_motion_ratio[5m]) and avg_over_time(brakewatch_untrusted[5m]) > 0.1 and max_over_time(brakewatch_untrusted[2m]) == 1)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: 'Vehicles on {{ $labels.road }} move {{ $value | printf "%.2f" }} times as far as their speeds say; its safety is unknown.'
          runbook: docs/runbook.md#brakewatchimplausiblemotion

      - alert: BrakewatchMostlyUnjudged
        expr: job_road:brakewatch_unjudged_per_candidates:ratio_rate5m > 0.5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: '{{ $value | humanizePercentage }} of pairs on {{ $labels.road }} are uncertain or untested; its safety is unknown.'
          runbook: docs/runbook.md#brakewatchmostlyunjudged

      # A map may lack a few lanes, but a sound one hardly has the other faults.
      - alert: BrakewatchMapMisfit
        expr: |
          sum by (job, road) (rate(brakewatch_off_map_states_total[5m]))
            / job_road:brakewatch_states:rate5m > 0.5
          or
          sum by (job, road) (rate(brakewatch_off_map_states_total{reason=~"units|swapped|backwards"}[5m]))
            / job_road:brakewatch_states:rate5m > 0.05
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: 'The map of {{ $labels.road }} does not fit {{ $value | humanizePercentage }} of its states.'
          runbook: docs/runbook.md#brakewatchmapmisfit

      - alert: BrakewatchSparseReports
        expr: |
          sum by (job, road) (rate(brakewatch_track_holes_total[5m]))
            / job_road:brakewatch_states:rate5m > 0.25
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: 'Vehicles on {{ $labels.road }} report too rarely to be paired; its safety is unknown.'
          runbook: docs/runbook.md#brakewatchsparsereports

      # During a rebalance a road is briefly on two instances.
      - alert: BrakewatchRoadSplit
        expr: |
          max by (job, road) (brakewatch_split_road) == 1
          or
          count by (job, road) (brakewatch_vehicles) > 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.road }} arrives on more than one partition, so its pairs may be wrong.'
          runbook: docs/runbook.md#brakewatchroadsplit

  - name: brakewatch-monitor
    rules:
      - alert: BrakewatchDown
        expr: up{job="brakewatch"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: 'The monitor at {{ $labels.instance }} does not answer.'
          runbook: docs/runbook.md#brakewatchdown

      - alert: BrakewatchMissing
        expr: absent(up{job="brakewatch"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Prometheus knows of no monitor.
          runbook: docs/runbook.md#brakewatchmissing

      - alert: BrakewatchBrokerUnreachable
        expr: brakewatch_broker_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: 'The monitor at {{ $labels.instance }} cannot reach Kafka.'
          runbook: docs/runbook.md#brakewatchbrokerunreachable

      # A message holds one state or thousands, so the backlog is judged in seconds of work.
      - alert: BrakewatchLagging
        expr: |
          sum by (job, instance) (brakewatch_consumer_lag_messages)
            > 30 * sum by (job, instance) (rate(brakewatch_messages_total[5m]))
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: 'The monitor at {{ $labels.instance }} is {{ $value | humanize }} messages behind.'
          runbook: docs/runbook.md#brakewatchlagging

      # Recovery mostly happens at start-up, before the first scrape, where increase() is blind.
      - alert: BrakewatchRecoveryFailed
        expr: |
          increase(brakewatch_recovery_failures_total[15m]) > 0
          or
          (brakewatch_recovery_failures_total > 0 and on (job, instance) time() - process_start_time_seconds < 900)
        labels: {severity: warning}
        annotations:
          summary: 'The monitor at {{ $labels.instance }} resumed a partition without its checkpoint.'
          runbook: docs/runbook.md#brakewatchrecoveryfailed

      - alert: BrakewatchMessagesExpired
        expr: |
          increase(brakewatch_expired_messages_total[15m]) > 0
          or
          (brakewatch_expired_messages_total > 0 and on (job, instance) time() - process_start_time_seconds < 900)
        labels: {severity: warning}
        annotations:
          summary: 'Kafka deleted messages before the monitor at {{ $labels.instance }} read them.'
          runbook: docs/runbook.md#brakewatchmessagesexpired

      - alert: BrakewatchCommitsFailing
        expr: |
          sum by (job, instance) (rate(brakewatch_commits_total{outcome="failed"}[5m]))
            / sum by (job, instance) (rate(brakewatch_commits_total[5m])) > 0.5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: 'The monitor at {{ $labels.instance }} cannot save its progress.'
          runbook: docs/runbook.md#brakewatchcommitsfailing

      - alert: BrakewatchPartitionStalled
        expr: max by (job, partition) (brakewatch_stalled_partition) == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: 'Partition {{ $labels.partition }} is stalled; its roads may be untested.'
          runbook: docs/runbook.md#brakewatchpartitionstalled

      - alert: BrakewatchTopicProblem
        expr: max by (job, topic, problem) (brakewatch_topic_problem) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: 'The topic {{ $labels.topic }} is {{ $labels.problem }}.'
          runbook: docs/runbook.md#brakewatchtopicproblem

      - alert: BrakewatchMessagesLost
        expr: |
          increase(brakewatch_truncated_messages_total[15m]) > 0
          or
          (brakewatch_truncated_messages_total > 0 and on (job, instance) time() - process_start_time_seconds < 900)
        labels: {severity: warning}
        annotations:
          summary: 'A broker lost messages that the monitor at {{ $labels.instance }} had read.'
          runbook: docs/runbook.md#brakewatchmessageslost

      - alert: BrakewatchDeadLettersLost
        expr: |
          increase(brakewatch_lost_dead_letters_total[15m]) > 0
          or
          increase(brakewatch_ingest_lost_dead_letters_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} cannot write its dead letters.'
          runbook: docs/runbook.md#brakewatchdeadletterslost

      # Behind a producer that keeps committing, the count falls again and again.
      - alert: BrakewatchOpenTransaction
        expr: |
          brakewatch_open_transaction_messages > 0
            and on (job, instance, partition) resets(brakewatch_open_transaction_messages[1m]) == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: 'Partition {{ $labels.partition }} waits for a producer to end its transaction.'
          runbook: docs/runbook.md#brakewatchopentransaction

  - name: brakewatch-alarms
    rules:
      - alert: BrakewatchAlarmsDown
        expr: brakewatch_alarms_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: 'The monitor at {{ $labels.instance }} publishes no alarms.'
          runbook: docs/runbook.md#brakewatchalarmsdown

      - alert: BrakewatchAlarmsUnpublished
        expr: |
          increase(brakewatch_unpublished_alarms_total[15m]) > 0
          or
          (brakewatch_unpublished_alarms_total > 0 and on (job, instance) time() - process_start_time_seconds < 900)
        labels: {severity: critical}
        annotations:
          summary: 'The monitor at {{ $labels.instance }} could not publish an alarm.'
          runbook: docs/runbook.md#brakewatchalarmsunpublished

      - alert: BrakewatchIncidentsDown
        expr: brakewatch_incidents_up == 0 unless on (job, instance) brakewatch_alarms_up == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: 'The monitor at {{ $labels.instance }} cannot write to the incidents topic.'
          runbook: docs/runbook.md#brakewatchincidentsdown

      # Alarms are rare, so one late one must not be enough.
      - alert: BrakewatchAlarmsLate
        expr: |
          1 - sum by (job, instance) (increase(brakewatch_alarm_delay_seconds_bucket{le="0.5"}[15m]))
            / sum by (job, instance) (increase(brakewatch_alarm_delay_seconds_count[15m]) > 4) > 0.25
        labels: {severity: warning}
        annotations:
          summary: '{{ $value | humanizePercentage }} of alarms from {{ $labels.instance }} took over half a second.'
          runbook: docs/runbook.md#brakewatchalarmslate

      - alert: BrakewatchAlarmsSkipped
        expr: |
          sum by (job, instance) (rate(brakewatch_alarm_skipped_messages_total[2m]))
            > 0.5 * sum by (job, instance) (rate(brakewatch_messages_total[2m]))
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: 'Most messages reach {{ $labels.instance }} too late to raise an alarm.'
          runbook: docs/runbook.md#brakewatchalarmsskipped

  - name: brakewatch-ingest
    rules:
      # Ingest is optional, so a target that has not answered for a day is left alone.
      - alert: BrakewatchIngestDown
        expr: |
          brakewatch_ingest_broker_up == 0
          or
          (up == 0 and on (job, instance) last_over_time(brakewatch_ingest_broker_up[1d]))
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: 'Ingest at {{ $labels.instance }} does not answer, or cannot reach Kafka.'
          runbook: docs/runbook.md#brakewatchingestdown

      - alert: BrakewatchIngestBehind
        expr: histogram_quantile(0.5, sum by (job, instance, le) (rate(brakewatch_ingest_delay_seconds_bucket[2m]))) > 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: 'Most messages take over a second to pass ingest at {{ $labels.instance }}.'
          runbook: docs/runbook.md#brakewatchingestbehind

      - alert: BrakewatchIngestStalled
        expr: max by (job, partition) (brakewatch_ingest_stalled_partition) == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: 'Messages wait on partition {{ $labels.partition }}, and ingest passes none on.'
          runbook: docs/runbook.md#brakewatchingeststalled

      - alert: BrakewatchIngestRejecting
        expr: |
          sum by (job) (rate(brakewatch_ingest_rejected_total[5m])) / (
            sum by (job) (rate(brakewatch_ingest_rejected_total[5m])) + sum by (job) (rate(brakewatch_ingest_states_total[5m]))
          ) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: 'Ingest rejects {{ $value | humanizePercentage }} of its input.'
          runbook: docs/runbook.md#brakewatchingestrejecting
