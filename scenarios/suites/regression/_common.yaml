# What must hold in every scenario of the suite, beside the checks of udds.
hilrig: 1
extends: udds

references:
  target_charge:
    predictor: target_charge.py:TargetCharge
    trigger: ForecastRequest
    inputs: Road.Grade

checks:
  # The allowance is for a near tie of two models, which moves a forecast only a little.
  speed_deviation: {allowed_error: 5, requirements: PEMS-1}
  grade_deviation: {allowed_error: 1, requirements: PEMS-2}
  speed_skill: {requirements: PEMS-1}
  speed_deadline: {requirements: PEMS-3}
  grade_deadline: {requirements: PEMS-3}
  status_cycle_time: {requirements: PEMS-4}
  target_charge_range: {requirements: PEMS-5}
  target_charge:
    kind: deviation
    signals: PemsStatus.TargetCharge
    reference: target_charge
    absolute: 0.2
    lag_s: 0.06
    from_s: 0.1
    allowed_share: 0.01
    allowed_error: 4
    requirements: PEMS-5
  protected:
    kind: protection
    requirements: PEMS-6
  warms_up:
    kind: always
    condition: PemsStatus.State == WarmingUp
    to_s: 29
    requirements: PEMS-7
  stays_ready:
    kind: always
    condition: PemsStatus.State == Ready
    from_s: 29.2
    requirements: PEMS-7
