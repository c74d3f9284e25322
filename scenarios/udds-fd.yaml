hilrig: 1
description: The EPA urban cycle on CAN FD with 29-bit IDs
extends: udds
dbc: pems-fd
