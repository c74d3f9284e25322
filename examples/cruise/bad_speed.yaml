hilrig: 1
extends: _bus.yaml
description: Half a second without a speed that can be trusted
duration_s: 2
tags: safety
requirements: CC-5
matrix:
  fault:
    lost: {kind: drop, messages: Wheels, from_s: 1, to_s: 1.5}
    corrupt: {kind: bad_checksum, messages: Wheels, from_s: 1, to_s: 1.5}
    repeated: {kind: frozen_counter, messages: Wheels, from_s: 1, to_s: 1.5}
    not_available: {kind: raw, signals: Wheels.Speed, raw: NotAvailable, from_s: 1, to_s: 1.5}
signals:
  Wheels.Speed: {value: 78}
faults:
  speed: $fault
checks:
  gives_up:
    kind: response
    when: fault(speed)
    then: Cruise.State == Fault
    not_before_s: 0.06
    within_s: 0.15
    hold_s: 0.3
  recovers_to_off:
    {kind: response, when: not fault(speed), from_s: 1, then: Cruise.State == Off, within_s: 0.1, hold_s: 0.3}
