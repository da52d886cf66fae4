# docs/deployment.md explains who is told what.
receivers:
  # This is the one place to say where alerts go. Until it has an entry, nobody is told.
  - name: people
    # webhook_configs: [{url: "https://example.org/your-hook", send_resolved: false}]
    # email_configs:
    #   - to: control-room@example.org
    #     from: brakewatch@example.org
    #     smarthost: mail.example.org:587

  - name: nobody

route:
  receiver: people
  group_by: [road]
  group_wait: 30s
  group_interval: 5m
  repeat_interval: 4h
  routes:
    # A crash is told as an incident, and any other overlap is a tracking fault.
    - matchers: [alertname = BrakewatchOverlaps]
      receiver: nobody
    # An incident waits for nothing, and another one on its road does not repeat it.
    - matchers: ['incident =~ ".+"']
      group_by: [road, incident]
      group_wait: 0s
      group_interval: 10s

inhibit_rules:
  # What is said of a road's traffic is not to be believed while the monitor is blind there.
  - source_matchers: ['alertname =~ "Brakewatch(FeedSilent|ImplausibleMotion|RoadSplit)"']
    target_matchers: ['alertname =~ "Brakewatch(Crash|Incident|HighRate|VeryHighRate|Overlaps)"']
    equal: [road]
  # These spoil a rate. A crash that is seen in spite of them is still told.
  - source_matchers: ['alertname =~ "Brakewatch(MostlyUnjudged|MapMisfit|SparseReports)"']
    target_matchers: ['alertname =~ "Brakewatch(HighRate|VeryHighRate|Overlaps)"']
    equal: [road]
  - source_matchers: ['alertname =~ "Brakewatch(Down|Missing|NoData|BrokerUnreachable|PartitionStalled)"']
    target_matchers: ['alertname =~ "Brakewatch(HighRate|VeryHighRate|Overlaps)"']
  - source_matchers: [alertname = BrakewatchVeryHighRate]
    target_matchers: [alertname = BrakewatchHighRate]
    equal: [road]
