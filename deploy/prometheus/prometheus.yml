global:
  # Grafana's data source names the same interval, from which it derives $__rate_interval.
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files:
  - recording.yml
  - alerts.yml

alerting:
  alertmanagers:
    - file_sd_configs:
        - files: [alertmanagers.yml]

scrape_configs:
  # BrakewatchDown and BrakewatchMissing look for this job name.
  - job_name: brakewatch
    file_sd_configs:
      - files: [targets.yml]
