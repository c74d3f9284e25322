# Needs the interface: ip link add vcan0 type vcan && ip link set vcan0 mtu 72 up
hilrig_bench: 1
description: An emulated build or a library on the Linux kernel's vcan0

emulator: >
  {python} -m rig ecu {build} --dbc {dbc}
  --interface socketcan --channel vcan0 --data-bitrate 2000000

buses:
  main: {interface: socketcan, channel: vcan0, bitrate: 500000, data_bitrate: 2000000}

ready: {timeout_s: 60}
