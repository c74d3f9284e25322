hilrig: 1
description: The New European Driving Cycle, 11 km
extends: udds
source: nedc
