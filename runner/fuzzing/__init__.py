"""The `campaign` keeps what the workers report, and each `worker` runs a `fuzzer` for each suite."""
