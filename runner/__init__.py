"""Property-based conformance tests for FIX engines and trading venues."""
