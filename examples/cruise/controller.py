"""The ECU under test: a PI cruise control that trusts its speed only while that is sound."""

from rig import Frame

CYCLE_NS = 20_000_000
TIMEOUT_NS = 100_000_000
NOT_AVAILABLE = 65535
MIN_NM, MAX_NM = -600, 1500
NM_PER_KMH = 250
NM_PER_KMH_S = 100


class Controller:
    def __init__(self, database, seed):
        self.wheels, self.driver, self.cruise = map(
            database.get_message_by_name, ("Wheels", "Driver", "Cruise")
        )
        self.state, self.integral_nm, self.sent = "Off", 0.0, 0
        self.speed_kmh, self.speed_ns, self.counter = 0.0, 0, None
        self.set_kmh, self.switch = 0, None
        self.next_step_ns = CYCLE_NS // 2

    def receive(self, now_ns, frame):
        if frame.can_id == self.wheels.frame_id and len(frame.data) == self.wheels.length:
            self.take_speed(now_ns, frame.data)
        elif frame.can_id == self.driver.frame_id and len(frame.data) == self.driver.length:
            self.take_driver(self.driver.decode(frame.data))

    def take_speed(self, now_ns, data):
        if data[3] != sum(data[:3]) % 256:
            return
        raw = self.wheels.decode(data, decode_choices=False, scaling=False)
        is_new, self.counter = raw["Counter"] != self.counter, raw["Counter"]
        if is_new and raw["Speed"] != NOT_AVAILABLE:
            self.speed_kmh, self.speed_ns = raw["Speed"] / 100, now_ns

    def take_driver(self, signals):
        # Only the switch's own movement engages, never a restart or the end of a fault.
        is_switched_on = (self.switch, signals["Switch"]) == ("Off", "On")
        self.set_kmh, self.switch = signals["SetSpeed"], signals["Switch"]
        may_run = self.switch == "On" and signals["Brake"] == "Released"
        if self.state == "Off" and is_switched_on and may_run:
            self.state, self.integral_nm = "Active", 0.0
        elif self.state == "Active" and not may_run:
            self.state = "Off"

    def step(self, now_ns):
        self.next_step_ns += CYCLE_NS * (1 + (now_ns - self.next_step_ns) // CYCLE_NS)
        if now_ns - self.speed_ns > TIMEOUT_NS:
            self.state = "Fault"
        elif self.state == "Fault":
            self.state = "Off"
        torque_nm = self.control() if self.state == "Active" else 0
        self.sent += 1
        signals = {"Torque": torque_nm, "State": self.state, "Counter": self.sent % 16}
        data = self.cruise.encode(signals | {"Checksum": 0})[:3]
        return [Frame(self.cruise.frame_id, data + bytes([sum(data) % 256]))]

    def control(self):
        error_kmh = self.set_kmh - self.speed_kmh
        wanted_nm = NM_PER_KMH * error_kmh + self.integral_nm
        if MIN_NM < wanted_nm < MAX_NM:  # or the integral would wind up
            self.integral_nm += NM_PER_KMH_S * error_kmh * CYCLE_NS / 1e9
        return round(min(max(wanted_nm, MIN_NM), MAX_NM))
