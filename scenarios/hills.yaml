hilrig: 1
description: A real five-minute trip with grade
extends: udds
source: hills
