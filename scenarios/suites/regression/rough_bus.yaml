hilrig: 1
description: Faults that the ECU must ride through without degrading
extends: _common.yaml
tags: faults
source: {file: hills, to_s: 75}
seed: 1

faults:
  lossy: {kind: drop, messages: VehicleMotion, probability: 0.1, from_s: 31, to_s: 35}
  jittery: {kind: jitter, messages: [VehicleMotion, Road], max_s: 0.008, from_s: 36, to_s: 40}
  echoes: {kind: duplicate, messages: [VehicleMotion, Road], probability: 0.2, from_s: 41, to_s: 44}
  jump: {kind: counter_jump, messages: [VehicleMotion, Road], by: 7, from_s: 45, to_s: 47}
  busy: {kind: flood, load: 0.8, from_s: 48, to_s: 50}
  late_request: {kind: delay, messages: ForecastRequest, delay_s: 0.2, from_s: 51, to_s: 52}
  corrupt_request: {kind: bad_checksum, messages: ForecastRequest, from_s: 53, to_s: 54}
  noisy: {kind: noise, signals: VehicleMotion.Speed, sigma: 0.5, from_s: 55, to_s: 60}
  stuck: {kind: stuck, signals: VehicleMotion.Speed, from_s: 61, to_s: 64}
  no_elevation: {kind: raw, signals: Road.Elevation, raw: NotAvailable, from_s: 65, to_s: 67}
  # A wild value in the very frame that a request samples, and only its checksum gives it away.
  wild: {kind: spike, signals: VehicleMotion.Speed, by: 100, from_s: 69}
  wild_is_corrupt: {kind: bad_checksum, messages: VehicleMotion, from_s: 69, to_s: 69.005}

checks:
  stays_ready: {requirements: [PEMS-7, PEMS-10]}
