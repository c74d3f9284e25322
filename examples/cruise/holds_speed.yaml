hilrig: 1
extends: _on_the_road.yaml
description: A higher set speed, then a hill
duration_s: 24
requirements: CC-2
signals:
  Driver.SetSpeed: {step: {at_s: 5, before: 80, after: 95}}
  Road.Grade: {ramp: {from_s: 13, to_s: 15, start: 0, end: 6}}
checks:
  reaches_set_speed:
    {kind: settles, signal: Wheels.Speed, target: Driver.SetSpeed, absolute: 1, within_s: 4}
  no_overshoot: {kind: never, condition: Wheels.Speed > Driver.SetSpeed + 1}
  no_lasting_error: {kind: always, condition: abs(Wheels.Speed - 95) < 0.2, from_s: 22}
  stays_active: {kind: always, condition: Cruise.State == Active, from_s: 0.3}
