hilrig: 1
description: The EPA urban cycle, 12 km of stop and go

source: udds       # a bundled cycle, or a CSV file
dbc: pems          # a bundled DBC, or a file
ecu_node: PEMS     # the rig plays every other node of the DBC
out_of_range: fail # or clamp

# Signals that are not listed keep their start value from the DBC.
signals:
  VehicleMotion.Speed: {source: speed, resample: linear}
  VehicleMotion.Acceleration: {source: acceleration, resample: hold, out_of_range: clamp}
  VehicleMotion.Alive: {counter: true}
  Road.Grade: {source: grade, resample: linear, default: 0}
  Road.Elevation: {source: elevation, resample: linear, default: NotAvailable}
  Road.Alive: {counter: true}
  Odometer.Distance: {source: distance, resample: linear}
  Position.Latitude: {source: latitude, resample: hold, default: NotAvailable}
  Position.Longitude: {source: longitude, resample: hold, default: NotAvailable}
  Battery.Voltage: {source: battery_voltage, resample: linear, default: 360}
  Battery.Current: {source: battery_current, resample: linear, default: 0}
  Battery.StateOfCharge: {source: battery_soc, resample: hold, default: 80}
  Battery.Alive: {counter: true}
  Ambient.Temperature: {source: ambient_temperature, resample: hold, default: 20}
  ForecastRequest.Sequence: {counter: true}

# A reference takes one step at each trigger frame, on the values that the ECU has by then.
references:
  speed:
    predictor: fs-arima
    trigger: ForecastRequest
    inputs: VehicleMotion.Speed
  grade:
    predictor: fs-arima
    options: {quantity: grade}
    trigger: ForecastRequest
    inputs: Road.Grade

# Tolerances and limits are in the DBC's units.
checks:
  speed_deviation:
    kind: deviation
    signals: SpeedForecast.Speed{1..10}
    reference: speed
    request: ForecastRequest.Sequence
    reply: SpeedForecast.Sequence
    absolute: 0.2  # km/h: five steps of the signal
    # Where two models nearly tie, float32 picks the other one for a step or a few.
    allowed_share: 0.01
    allowed_stretch_s: 5
  grade_deviation:
    kind: deviation
    signals: GradeForecast.Grade{1..10}
    reference: grade
    request: ForecastRequest.Sequence
    reply: GradeForecast.Sequence
    absolute: 0.05 # %: five steps of the signal
    allowed_share: 0.01
    allowed_stretch_s: 5
  speed_deadline:
    kind: deadline
    request: ForecastRequest.Sequence
    reply: SpeedForecast.Sequence
    deadline_s: 0.05
  grade_deadline:
    kind: deadline
    request: ForecastRequest.Sequence
    reply: GradeForecast.Sequence
    deadline_s: 0.05
  status_cycle_time:
    kind: cycle_time
    message: PemsStatus
    tolerance_s: 0.025
  target_charge_range:
    kind: range
    signals: PemsStatus.TargetCharge
    min: 30
    max: 80
  # Against the speeds that really followed, the ECU must do about as well as the reference.
  speed_skill:
    kind: skill
    signals: SpeedForecast.Speed{1..10}
    truth: VehicleMotion.Speed
    request: ForecastRequest.Sequence
    reply: SpeedForecast.Sequence
    baseline: speed
    max_ratio: 1.05
    margin: 0.1
