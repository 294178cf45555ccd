route:
  receiver: on-call
  # Each incident is one notification. Hurstwatch has done the grouping.
  group_by: [alertname, incident]
  group_wait: 10s

receivers:
  # Add your pagerduty_configs, slack_configs or webhook_configs here.
  - name: on-call
