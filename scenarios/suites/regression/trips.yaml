hilrig: 1
description: Real driving, in town, on a motorway and over hills
extends: _common.yaml
tags: driving
matrix:
  cycle: [udds, us06, hills]
source: $cycle
