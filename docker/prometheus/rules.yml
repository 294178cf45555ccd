# Alerts on Hurstwatch itself. `page` means that its silence cannot be trusted.
groups:
  - name: hurstwatch
    rules:
      - alert: HurstwatchDown
        expr: up{job="hurstwatch"} == 0 or absent(up{job="hurstwatch"})
        for: 3m
        labels: { severity: page }
        annotations: { summary: "The job is not running. The last line of its log names the cause." }

      - alert: HurstwatchRestarting
        expr: changes(process_start_time_seconds{job=~"hurstwatch(-notify)?"}[30m]) >= 3
        labels: { severity: page }
        annotations: { summary: "The process keeps restarting. The last line of each run names the cause." }

      - alert: HurstwatchKafkaDown
        expr: hurstwatch_kafka_up == 0 or hurstwatch_notify_kafka_up == 0
        for: 3m
        labels: { severity: page }
        annotations: { summary: "Kafka does not answer, so no alarm can fire or resolve." }

      - alert: HurstwatchInputStalled
        expr: hurstwatch_input_stalled_seconds > 600
        labels: { severity: page }
        annotations: { summary: "No newer sample has come for ten minutes. Check the producers." }

      - alert: HurstwatchFallingBehind
        # More than five minutes of work is waiting, and the pile is not shrinking.
        expr: >-
          sum by (job) (hurstwatch_lag_records) > 300 * sum by (job) (rate(hurstwatch_records_total[5m]))
          and sum by (job) (delta(hurstwatch_lag_records[10m])) >= 0
        for: 10m
        labels: { severity: page }
        annotations: { summary: "The job does not keep up with its input, so alarms come late." }

      - alert: HurstwatchPartitionsUnread
        expr: hurstwatch_unread_partitions > 0
        for: 5m
        labels: { severity: page }
        annotations: { summary: "Partitions were added and are not read. Restart the job." }

      - alert: HurstwatchNotifyDown
        # A job that pages by itself needs no `notify`.
        expr: up{job="hurstwatch-notify"} == 0 or (absent(up{job="hurstwatch-notify"}) unless on () hurstwatch_alertmanager_up)
        for: 2m
        labels: { severity: page }
        annotations: { summary: "`hurstwatch notify` is not running, so alarms page nobody." }

      - alert: HurstwatchAlertmanagerUnreachable
        expr: max without (url) (hurstwatch_alertmanager_up or hurstwatch_notify_alertmanager_up) == 0
        for: 2m
        labels: { severity: page }
        annotations: { summary: "No Alertmanager takes the pages. The log says why." }

      - alert: HurstwatchCheckpointOld
        expr: hurstwatch_checkpoint_age_seconds > 900
        labels: { severity: warning }
        annotations: { summary: "No checkpoint for 15 minutes. A crash would repeat all work since then." }

      - alert: HurstwatchRejectingInput
        # Repeats and missing values are normal in a metric stream.
        expr: >-
          sum by (job, cause) (rate(hurstwatch_rejected_total{cause!~"repeated|missing_value"}[10m]))
          > on (job) group_left 0.01 * sum by (job) (rate(hurstwatch_samples_total[10m]))
        for: 15m
        labels: { severity: warning }
        annotations: { summary: "Over 1% of the input is dropped as {{ $labels.cause }}." }

      - alert: HurstwatchSeriesRefused
        expr: increase(hurstwatch_rejected_total{cause="too_many_series"}[15m]) > 0
        labels: { severity: warning }
        annotations: { summary: "New series are not watched. Raise max_series, or ignore some by rule." }

      - alert: HurstwatchSeriesCollide
        expr: rate(hurstwatch_rejected_total{cause="conflicting"}[10m]) > 0
        for: 15m
        labels: { severity: warning }
        annotations: { summary: "Two sources share a series key, so one is not watched. The log names the series." }

      - alert: HurstwatchModelRefused
        expr: increase(hurstwatch_refused_models_total[1h]) > 0
        labels: { severity: warning }
        annotations: { summary: "A new model was refused and the old one stays. The log says why." }
