hilrig: 1
description: Speeds and slopes that no standard cycle has
extends: _common.yaml
tags: [driving, smoke]
duration_s: 50
source:
  shapes:
    speed: {ramps: [[0, 0], [22, 240], [28, 240], [50, 20]], unit: km/h}
    grade: {ramps: [[0, -3], [8, 2], [14, -4], [30, 26], [36, 26], [50, -6]], unit: "%"}
