# Alerts that take days to fire, in steps of an hour.
rule_files: [alerts.yml]
evaluation_interval: 1h

tests:
  - name: weekly reclustering stops, after a long time in which it had never run
    interval: 1h
    input_series:
      - {series: shapecast_recluster_last_run_timestamp_seconds, values: 0x215 777600x220}
    alert_rule_test:
      - {eval_time: 8d20h, alertname: ShapecastReclusterOverdue}
      - {eval_time: 16d12h, alertname: ShapecastReclusterOverdue}
      - eval_time: 18d
        alertname: ShapecastReclusterOverdue
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: Reclustering last ran 9 days ago.}
