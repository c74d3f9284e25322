hilrig: 1
description: The EPA highway cycle, 16.5 km
extends: udds
source: hwfet
