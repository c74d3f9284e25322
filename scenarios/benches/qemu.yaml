hilrig_bench: 1
description: Cortex-M4 firmware under QEMU, speaking SLCAN on its UART

emulator: >
  qemu-system-arm -M mps2-an386 -nodefaults -nic none -display none -kernel {build}
  -serial tcp:127.0.0.1:{port},server=on,wait=on,nodelay=on

buses:
  main:
    interface: slcan
    channel: socket://127.0.0.1:{port}
    bitrate: 500000
    options: {sleep_after_open: 0}
    latency_s: 0.003  # the emulated UART passes a byte at a time
