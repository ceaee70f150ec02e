# promtool test rules deploy/prometheus/*_test.yml
rule_files: [alerts.yml]
evaluation_interval: 5m

tests:
  - name: one worker is lost, and later the other
    interval: 5m
    input_series:
      - {series: 'up{job="shapecast", instance="a"}', values: 1 0x20}
      - {series: 'shapecast_ready{job="shapecast", instance="a"}', values: 1 stale}
      - {series: 'up{job="shapecast", instance="b"}', values: 1x20}
      - {series: 'shapecast_ready{job="shapecast", instance="b"}', values: 1x5 0x14}
    alert_rule_test:
      - {eval_time: 15m, alertname: ShapecastWorkerNotReady}
      - eval_time: 45m
        alertname: ShapecastWorkerNotReady
        exp_alerts:
          - exp_labels: {severity: warning, job: shapecast, instance: a}
            exp_annotations: {summary: Worker a is unreachable or not ready.}
          - exp_labels: {severity: warning, job: shapecast, instance: b}
            exp_annotations: {summary: Worker b is unreachable or not ready.}
      - {eval_time: 35m, alertname: ShapecastDown}
      - eval_time: 40m
        alertname: ShapecastDown
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: No worker is consuming readings.}

  - name: a burst that clears is not lag, and a backlog that stays is
    interval: 5m
    input_series:
      - {series: 'shapecast_consumer_lag{partition="0"}', values: 900000x4 0 5000x10}
      - {series: 'shapecast_consumer_lag{partition="1"}', values: 1x20}
    alert_rule_test:
      - {eval_time: 40m, alertname: ShapecastLag}
      - eval_time: 60m
        alertname: ShapecastLag
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: A partition is 5k messages behind.}

  - name: losses and refusals from before the first scrape are seen, and then let go
    interval: 5m
    input_series:
      - {series: 'shapecast_expired_messages_total{instance="a"}', values: 70x20}
      - {series: 'shapecast_expired_messages_total{instance="b"}', values: 0x20}
      - {series: 'shapecast_models_refused_total{instance="a"}', values: 1x14 2x5}
    alert_rule_test:
      - eval_time: 5m
        alertname: ShapecastReadingsExpired
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations: {summary: Kafka deleted readings before a read them.}
      - {eval_time: 65m, alertname: ShapecastReadingsExpired}
      - {eval_time: 65m, alertname: ShapecastModelRefused}
      - eval_time: 80m
        alertname: ShapecastModelRefused
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: Worker a cannot open the active model.}

  - name: a broker's restart is not a run of failing commits
    interval: 5m
    input_series:
      - {series: 'shapecast_partition_retries_total{instance="a"}', values: 0x2 16x10}
      - {series: 'shapecast_partition_retries_total{instance="b"}', values: 0+20x12}
    alert_rule_test:
      - eval_time: 30m
        alertname: ShapecastCommitsFailing
        exp_alerts:
          - exp_labels: {severity: warning, instance: b}
            exp_annotations: {summary: Worker b keeps going back to its last commit.}

  - name: a stray outlier is normal, and a feed in the wrong unit is not
    interval: 5m
    input_series:
      - {series: 'shapecast_readings_total{instance="a"}', values: 0+10000x24}
      - {series: 'shapecast_outliers_total{instance="a"}', values: 0+1x12 1012+999x11}
    alert_rule_test:
      - {eval_time: 60m, alertname: ShapecastOutliers}
      - eval_time: 120m
        alertname: ShapecastOutliers
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: 5% of the last day's readings were implausible.}

  - name: a few rejects are normal, and a feed that is all rejects is not
    interval: 5m
    input_series:
      - {series: shapecast_readings_total, values: 0+1000x12 12000x24}
      - {series: 'shapecast_rejected_total{reason="not_json"}', values: 0+5x12 60+1000x24}
    alert_rule_test:
      - {eval_time: 60m, alertname: ShapecastRejects}
      - eval_time: 150m
        alertname: ShapecastRejects
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: 100% of the last hour's input was rejected.}

  - name: silent meters count across workers
    interval: 5m
    input_series:
      - {series: 'shapecast_homes{instance="a"}', values: 100x40}
      - {series: 'shapecast_homes{instance="b"}', values: 900x40}
      - {series: 'shapecast_silent_meters{instance="a"}', values: 20x40}
      - {series: 'shapecast_silent_meters{instance="b"}', values: 0x14 60x25}
    alert_rule_test:
      - {eval_time: 70m, alertname: ShapecastSilentMeters}
      - eval_time: 140m
        alertname: ShapecastSilentMeters
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: 8% of meters have no reading from today or yesterday.}

  - name: skill stays negative for hours
    interval: 5m
    input_series:
      - {series: 'shapecast_forecast_skill{instance="a"}', values: -0.1x80}
      - {series: 'shapecast_forecast_skill{instance="b"}', values: 0.06x80}
    alert_rule_test:
      - {eval_time: 5h, alertname: ShapecastSkillLost}
      - eval_time: 6h
        alertname: ShapecastSkillLost
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: Forecasts on a are worse than the seven-day mean.}

  - name: reclustering fails, and the model grows old
    interval: 5m
    input_series:
      - {series: shapecast_recluster_failed, values: 0x5 1x30}
      - {series: shapecast_model_age_seconds, values: 5180400+300x40}
    alert_rule_test:
      - {eval_time: 25m, alertname: ShapecastReclusterFailed}
      - eval_time: 45m
        alertname: ShapecastReclusterFailed
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: The last reclustering failed.}
      - {eval_time: 90m, alertname: ShapecastModelOld}
      - eval_time: 130m
        alertname: ShapecastModelOld
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: There has been no new model for 60 days.}

  - name: a failover is no stall, and a commit that never ends is
    interval: 5m
    input_series:
      - {series: 'shapecast_stalled_seconds{instance="a"}', values: 0 40 0 200 500}
    alert_rule_test:
      - {eval_time: 5m, alertname: ShapecastStalled}
      - eval_time: 20m
        alertname: ShapecastStalled
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations: {summary: "Worker a has a partition that it cannot restore or commit."}

  - name: groups are well for an hour, and then overloaded and behind
    interval: 5m
    input_series:
      - {series: shapecast_groups_likely_overloaded, values: 0x12 2x12}
      - {series: shapecast_group_sums_lag, values: 90000x3 0x8 5000x12}
    alert_rule_test:
      - {eval_time: 60m, alertname: ShapecastOverloadLikely}
      - {eval_time: 60m, alertname: ShapecastGroupsLag}
      - eval_time: 100m
        alertname: ShapecastOverloadLikely
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "Groups likely to pass their limit: 2."}
      - eval_time: 100m
        alertname: ShapecastGroupsLag
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "Groups' forecasts are behind their homes'."}

  - name: a site has no weather at first, and then bad weather
    interval: 5m
    input_series:
      - {series: shapecast_weather_age_seconds, values: NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN 90000x30}
      - {series: 'shapecast_groups_warned{warning="no_weather"}', values: 0x45}
      - {series: 'shapecast_forecast_warnings_total{warning="no_weather"}', values: 0x24 50x20}
      - {series: shapecast_absurd_weather_total, values: 0x35 3x9}
    alert_rule_test:
      - {eval_time: 70m, alertname: ShapecastWeatherMissing}
      - {eval_time: 70m, alertname: ShapecastWeatherStale}
      - {eval_time: 70m, alertname: ShapecastWeatherAbsurd}
      - eval_time: 200m
        alertname: ShapecastWeatherMissing
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "Forecasts are being made without their weather."}
      - eval_time: 200m
        alertname: ShapecastWeatherStale
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "A location has had no new weather for a day."}
      - eval_time: 200m
        alertname: ShapecastWeatherAbsurd
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "Impossible weather values were taken as missing."}
