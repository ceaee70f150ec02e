# For one site, scraped as the job "shapecast". docs/operations.md says what to do for each alert.
groups:
  - name: shapecast-stream
    rules:
      - alert: ShapecastDown
        expr: absent(shapecast_ready == 1)
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: No worker is consuming readings.

      - alert: ShapecastWorkerNotReady
        expr: up{job="shapecast"} == 0 or shapecast_ready == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Worker {{ $labels.instance }} is unreachable or not ready."

      # Head-ends deliver in bursts, so only a backlog that does not clear counts.
      - alert: ShapecastLag
        expr: max(shapecast_consumer_lag) > 1000
        for: 30m
        labels: {severity: critical}
        annotations:
          summary: "A partition is {{ $value | humanize }} messages behind."

      # Not increase(), which misses what a worker counts before its first scrape.
      - alert: ShapecastReadingsExpired
        expr: >-
          shapecast_expired_messages_total > 0
          unless shapecast_expired_messages_total == shapecast_expired_messages_total offset 1h
        labels: {severity: critical}
        annotations:
          summary: "Kafka deleted readings before {{ $labels.instance }} read them."

      - alert: ShapecastCommitsFailing
        expr: increase(shapecast_partition_retries_total[30m]) > 50
        labels: {severity: warning}
        annotations:
          summary: "Worker {{ $labels.instance }} keeps going back to its last commit."

      - alert: ShapecastStalled
        expr: shapecast_stalled_seconds > 300
        labels: {severity: critical}
        annotations:
          summary: "Worker {{ $labels.instance }} has a partition that it cannot restore or commit."

  - name: shapecast-groups
    rules:
      - alert: ShapecastOverloadLikely
        expr: sum(shapecast_groups_likely_overloaded) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Groups likely to pass their limit: {{ $value }}."

      - alert: ShapecastGroupsLag
        expr: max(shapecast_group_sums_lag) > 1000
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Groups' forecasts are behind their homes'.

      - alert: ShapecastWeatherMissing
        expr: >-
          sum(shapecast_groups_warned{warning="no_weather"}) > 0
          or sum(increase(shapecast_forecast_warnings_total{warning="no_weather"}[2h])) > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: Forecasts are being made without their weather.

      # The age is NaN on a site that has no weather, and NaN is not greater than anything.
      - alert: ShapecastWeatherStale
        expr: max(shapecast_weather_age_seconds) > 86400
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: A location has had no new weather for a day.

      - alert: ShapecastWeatherAbsurd
        expr: max(increase(shapecast_absurd_weather_total[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: Impossible weather values were taken as missing.

  - name: shapecast-data
    rules:
      - alert: ShapecastRejects
        expr: >-
          sum(rate(shapecast_rejected_total[1h]))
          / (sum(rate(shapecast_rejected_total[1h])) + sum(rate(shapecast_readings_total[1h])))
          > 0.01
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the last hour's input was rejected."

      # A meter that misreads now and then is normal. Many at once is a wrong unit or rating.
      - alert: ShapecastOutliers
        expr: >-
          sum(rate(shapecast_outliers_total[1d])) / sum(rate(shapecast_readings_total[1d]))
          > 0.001
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the last day's readings were implausible."

      - alert: ShapecastSilentMeters
        expr: sum(shapecast_silent_meters) / sum(shapecast_homes) > 0.05
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of meters have no reading from today or yesterday."

  - name: shapecast-model
    rules:
      - alert: ShapecastSkillLost
        expr: shapecast_forecast_skill < 0
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: "Forecasts on {{ $labels.instance }} are worse than the seven-day mean."

      - alert: ShapecastModelOld
        expr: max(shapecast_model_age_seconds) / 86400 > 60
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: 'There has been no new model for {{ $value | printf "%.0f" }} days.'

      - alert: ShapecastModelRefused
        expr: >-
          shapecast_models_refused_total > 0
          unless shapecast_models_refused_total == shapecast_models_refused_total offset 1h
        labels: {severity: warning}
        annotations:
          summary: "Worker {{ $labels.instance }} cannot open the active model."

      - alert: ShapecastReclusterFailed
        expr: max(shapecast_recluster_failed) == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The last reclustering failed.

      # A job that is killed, or cannot reach Kafka, records no failure.
      - alert: ShapecastReclusterOverdue
        expr: (time() - max(shapecast_recluster_last_run_timestamp_seconds > 0)) / 86400 > 8
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: 'Reclustering last ran {{ $value | printf "%.0f" }} days ago.'
