hilrig: 1
description: The EPA aggressive cycle, 12.9 km
extends: udds
source: us06
