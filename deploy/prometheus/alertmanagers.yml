# Where Prometheus sends its alerts. It rereads this file when it changes.
- targets: ["alertmanager:9093"]
