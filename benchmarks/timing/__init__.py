"""What the benchmarks of send timing share: a bus, a receiver, the traffic and the peers."""
