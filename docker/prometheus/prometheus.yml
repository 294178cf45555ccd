global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [rules.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  - job_name: hurstwatch # the rules rely on this name
    static_configs:
      - targets: ["job:9464"]
  - job_name: hurstwatch-bands
    metrics_path: /bands
    honor_labels: true # a series keeps its own `job` and `instance`
    static_configs:
      - targets: ["job:9464"]
