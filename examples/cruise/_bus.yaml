# What every scenario shares. The driver switches on after 0.2 s.
hilrig: 1
dbc: cruise.dbc
ecu_node: CRUISE
protection:
  Wheels: {profile: sum, checksum: Checksum, counter: Counter}
  Cruise: {profile: sum, checksum: Checksum, counter: Counter}
signals:
  Driver.SetSpeed: {value: 80}
  Driver.Switch: {step: {at_s: 0.2, before: "Off", after: "On"}}
checks:
  regular: {kind: cycle_time, message: Cruise, tolerance_s: 0.004}
  protected: {kind: protection}
  no_torque_unless_active:
    kind: never
    condition: Cruise.Torque != 0 and Cruise.State != Active
    requirements: CC-1
