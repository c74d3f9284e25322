# The loop is closed: the car turns the ECU's torque into the speed that the ECU gets next.
hilrig: 1
extends: _bus.yaml
plant:
  model: car.py:Car
  options: {speed_kmh: 80}
  step_s: 0.02
  inputs: [Cruise.Torque, Road.Grade]
  outputs: Wheels.Speed
