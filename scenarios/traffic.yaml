hilrig: 1
description: Traffic volume 48 hours ahead; four synthetic weeks

source:
  file: synthetic/traffic_counts.csv
  hourly: {hour_s: 0.1} # the DBC's cycle time, so a week lasts 16.8 s
dbc: traffic
ecu_node: RSU

signals:
  HourlyCount.Count: {source: count, resample: hold}
  HourlyCount.Valid: {source: valid, resample: hold}
  TrafficRequest.Sequence: {counter: true}

references:
  traffic:
    predictor: traffic
    trigger: TrafficRequest
    inputs: [HourlyCount.Count, HourlyCount.Valid]
  last_week:
    predictor: last-week
    trigger: TrafficRequest
    inputs: [HourlyCount.Count, HourlyCount.Valid]

checks:
  count_deviation:
    kind: deviation
    signals: TrafficForecast.Count{1..48}
    reference: traffic
    request: TrafficRequest.Sequence
    reply: TrafficForecast.Sequence
    absolute: 2 # vehicles an hour
    relative: 0.005
  count_deadline:
    kind: deadline
    request: TrafficRequest.Sequence
    reply: TrafficForecast.Sequence
    deadline_s: 0.05
  # Against the counts that really followed, the ECU must not do much worse than last week's.
  count_skill:
    kind: skill
    signals: TrafficForecast.Count{1..48}
    truth: HourlyCount.Count
    request: TrafficRequest.Sequence
    reply: TrafficForecast.Sequence
    step_s: 0.1
    baseline: last_week
    max_ratio: 1.1
    margin: 1
