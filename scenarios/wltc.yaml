hilrig: 1
description: WLTC class 3b, 23.3 km
extends: udds
source: wltc
