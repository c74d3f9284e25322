hilrig: 1
extends: udds
description: Every speed predictor beside the ECU, and what its forecasts cost in fuel

# The reference `speed`, which is fs-arima, comes from udds.
references:
  persistence: {predictor: persistence, trigger: ForecastRequest, inputs: VehicleMotion.Speed}
  arima: {predictor: arima, trigger: ForecastRequest, inputs: VehicleMotion.Speed}
  markov: {predictor: markov, trigger: ForecastRequest, inputs: VehicleMotion.Speed}
  bp: {predictor: bp, trigger: ForecastRequest, inputs: VehicleMotion.Speed}
  rbf: {predictor: rbf, trigger: ForecastRequest, inputs: VehicleMotion.Speed}
  arbf: {predictor: arbf, trigger: ForecastRequest, inputs: VehicleMotion.Speed}
  lstm: {predictor: lstm, trigger: ForecastRequest, inputs: VehicleMotion.Speed}
  fusion: {predictor: fusion, trigger: ForecastRequest, inputs: VehicleMotion.Speed}
  ensemble: {predictor: ensemble, trigger: ForecastRequest, inputs: VehicleMotion.Speed}

checks:
  # The nominal ECU runs fs-arima, which is not the best of them: it may be up to a fifth worse.
  against_persistence: &skill
    kind: skill
    signals: SpeedForecast.Speed{1..10}
    truth: VehicleMotion.Speed
    request: ForecastRequest.Sequence
    reply: SpeedForecast.Sequence
    baseline: persistence
    max_ratio: 1.2
    margin: 0.1
  against_arima: {<<: *skill, baseline: arima}
  against_markov: {<<: *skill, baseline: markov}
  against_bp: {<<: *skill, baseline: bp}
  against_rbf: {<<: *skill, baseline: rbf}
  against_arbf: {<<: *skill, baseline: arbf}
  against_lstm: {<<: *skill, baseline: lstm}
  against_fusion: {<<: *skill, baseline: fusion}
  against_ensemble: {<<: *skill, baseline: ensemble}
  energy_cost:
    kind: energy_cost
    signals: SpeedForecast.Speed{1..10}
    truth: VehicleMotion.Speed
    grade: Road.Grade
    request: ForecastRequest.Sequence
    reply: SpeedForecast.Sequence
    reference: ensemble
