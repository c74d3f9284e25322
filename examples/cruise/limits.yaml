hilrig: 1
extends: _bus.yaml
description: Far too slow, then far too fast, with no car to follow
duration_s: 2
requirements: CC-3
signals:
  Wheels.Speed: {step: {at_s: 1.5, before: 50, after: 120}}
checks:
  pulls_fully: {kind: always, condition: Cruise.Torque == 1500, from_s: 0.3, to_s: 1.5}
  drags_fully:
    {kind: response, when: Wheels.Speed > 100, then: Cruise.Torque == -600, within_s: 0.025, hold_s: 0.4}
