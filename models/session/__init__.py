"""The reference session engine and its named faults."""
