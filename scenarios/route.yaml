hilrig: 1
description: Speed and load power ahead on a fixed route; a synthetic run

source: synthetic/route_run.csv
dbc: route
ecu_node: ROUTE

signals:
  Motion.Speed: {source: speed, resample: linear}
  Position.Latitude: {source: latitude, resample: hold}
  Position.Longitude: {source: longitude, resample: hold}
  RouteRequest.Sequence: {counter: true}

references:
  speed:
    predictor: route
    options: {model: synthetic/route.npz}
    trigger: RouteRequest
    inputs: [Position.Latitude, Position.Longitude, Motion.Speed]
  power:
    predictor: route
    options: {model: synthetic/route.npz, output: power}
    trigger: RouteRequest
    inputs: [Position.Latitude, Position.Longitude, Motion.Speed]

checks:
  speed_deviation:
    kind: deviation
    signals: SpeedAhead.Speed{1..20}
    reference: speed
    request: RouteRequest.Sequence
    reply: SpeedAhead.Sequence
    absolute: 0.2 # km/h
    # A controller may place the vehicle at the next grid point a request sooner or later.
    along: Motion.Speed
    allowed_share: 0.01
    allowed_stretch_m: 30
  power_deviation:
    kind: deviation
    signals: PowerAhead.Power{1..10}
    reference: power
    request: RouteRequest.Sequence
    reply: PowerAhead.Sequence
    absolute: 0.3 # kW
    along: Motion.Speed
    allowed_share: 0.01
    allowed_stretch_m: 30
  speed_deadline:
    kind: deadline
    request: RouteRequest.Sequence
    reply: SpeedAhead.Sequence
    deadline_s: 0.05
  power_deadline:
    kind: deadline
    request: RouteRequest.Sequence
    reply: PowerAhead.Sequence
    deadline_s: 0.05
  # Against the speeds that were really driven 10, 20, ... 200 m further on.
  speed_skill:
    kind: skill
    signals: SpeedAhead.Speed{1..20}
    truth: Motion.Speed
    request: RouteRequest.Sequence
    reply: SpeedAhead.Sequence
    step_m: 10
    baseline: speed
    max_ratio: 1.05
    margin: 0.1
  # Off the route, ECU and reference both hold the speed, and agreeing on that proves nothing.
  finds_route:
    kind: response
    when: time >= 0
    then: RouteStatus.OnRoute == 1
    within_s: 120
    max_gap_s: 3
