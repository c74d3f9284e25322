hilrig: 1
description: Each input is lost in each way for a second; the ECU degrades, and recovers
extends: _common.yaml
tags: [faults, smoke]
duration_s: 43
source:
  shapes:
    speed: {ramp: {to_s: 43, start: 20, end: 96}, unit: km/h}
    grade: {ramp: {to_s: 43, start: 1, end: 5}, unit: "%"}

matrix:
  input:
    motion: {message: VehicleMotion, node: ESC, sooner_s: 0.08, within_s: 0.22}
    road: {message: Road, node: NAV, sooner_s: 0.24, within_s: 0.42}

faults:
  silent: {kind: silent, node: $input.node, from_s: 31.5, to_s: 32.5}
  corrupt: {kind: bad_checksum, messages: $input.message, from_s: 34.5, to_s: 35.5}
  frozen: {kind: frozen_counter, messages: $input.message, from_s: 37.5, to_s: 38.5}
  short: {kind: wrong_length, messages: $input.message, length: 4, from_s: 40.5, to_s: 41.5}

checks:
  stays_ready: null
  target_charge: null
  degrades:
    kind: response
    when: 31.5 < time < 32.5 or 34.5 < time < 35.5 or 37.5 < time < 38.5 or 40.5 < time < 41.5
    then: PemsStatus.State == Degraded
    not_before_s: $input.sooner_s
    within_s: $input.within_s
    hold_s: 0.5
    requirements: PEMS-8
  falls_back:
    kind: always
    condition: PemsStatus.TargetCharge == 55
    during: PemsStatus.State == Degraded
    requirements: PEMS-8
  recovers:
    kind: response
    when: 32.5 < time < 33 or 35.5 < time < 36 or 38.5 < time < 39 or 41.5 < time < 42
    then: PemsStatus.State == Ready and PemsStatus.TargetCharge > 60
    within_s: 0.3
    hold_s: 1
    requirements: PEMS-9
