hilrig: 1
extends: _bus.yaml
description: The brake ends the control, and its release does not resume it
duration_s: 2
tags: safety
requirements: CC-4
signals:
  Wheels.Speed: {value: 78}
  Driver.Brake: {steps: [[0, Released], [1, Pressed], [1.3, Released]]}
checks:
  was_active: {kind: always, condition: Cruise.State == Active, from_s: 0.3, to_s: 1}
  lets_go:
    kind: response
    when: Driver.Brake == Pressed
    then: Cruise.State == Off and Cruise.Torque == 0
    within_s: 0.025
    hold_s: 0.9
