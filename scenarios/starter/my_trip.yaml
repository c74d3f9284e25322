hilrig: 1
description: A trip of your own, with a reference of your own
extends: city.yaml

# Any table with a time and a speed column will do, if the headers give the units.
source: my_trip.csv

references:
  trend:
    predictor: my_reference.py:DampedTrend
    options: {damping: 0.8}
    trigger: ForecastRequest
    inputs: VehicleMotion.Speed

# These are added to the checks of city.yaml.
checks:
  keeps_up_with_trend:
    kind: skill
    signals: SpeedForecast.Speed{1..10}
    truth: VehicleMotion.Speed
    request: ForecastRequest.Sequence
    reply: SpeedForecast.Sequence
    baseline: trend
    max_ratio: 1.25
    margin: 2 # km/h: in its first minutes the ECU has little history to fit
