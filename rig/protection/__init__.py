"""End-to-end protection: counters and checksums, on arrays of payloads."""
