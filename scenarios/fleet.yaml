hilrig: 1
description: Each trip's energy and its interval, learnt as it goes; a small synthetic fleet

source:
  fleet:
    synthetic: {vehicles: 2, trips: 60, seed: 0}
dbc: energy
ecu_node: RANGE

signals:
  Motion.Speed: {source: speed, resample: linear}
  Battery.Voltage: {source: battery_voltage, resample: linear}
  Battery.Current: {source: battery_current, resample: linear}
  Battery.EnergyUsed: {source: energy_used, resample: linear}
  TripStatus.Vehicle: {source: vehicle, resample: hold}
  TripStatus.Phase: {source: phase, resample: hold}
  TripPlan.Distance: {source: planned_distance, resample: hold}
  TripPlan.Duration: {source: planned_duration, resample: hold}
  TripPlan.Temperature: {source: ambient_temperature, resample: hold, default: 17}
  TripEffort.AirSpeed: {source: planned_air_speed, resample: hold}
  TripEffort.Rise: {source: planned_rise, resample: hold}
  TripEffort.Braking: {source: planned_braking, resample: hold}
  EnergyRequest.Sequence: {counter: true}

references:
  energy:
    predictor: energy
    trigger: EnergyRequest
    inputs:
      - TripStatus.Vehicle
      - TripStatus.Phase
      - Battery.EnergyUsed
      - TripPlan.Distance
      - TripPlan.Duration
      - TripEffort.AirSpeed
      - TripEffort.Rise
      - TripEffort.Braking
      - TripPlan.Temperature

checks:
  # Replies go on after the arrival, so this also shows what the ECU has learnt from the trip.
  energy_deviation:
    kind: deviation
    signals: [EnergyEstimate.Energy, EnergyEstimate.Low, EnergyEstimate.High]
    reference: energy
    request: EnergyRequest.Sequence
    reply: EnergyEstimate.Sequence
    absolute: 0.002 # kWh
    relative: 0.002
  energy_deadline:
    kind: deadline
    request: EnergyRequest.Sequence
    reply: EnergyEstimate.Sequence
    deadline_s: 0.05
  # Against the energy that was really used. A campaign judges all its trips together.
  energy_interval:
    kind: interval
    signals: [EnergyEstimate.Energy, EnergyEstimate.Low, EnergyEstimate.High]
    request: EnergyRequest.Sequence
    reply: EnergyEstimate.Sequence
    promised: TripStatus.Phase == 1
    settled: TripStatus.Phase == 3
    truth: Battery.EnergyUsed
    level: 0.95
