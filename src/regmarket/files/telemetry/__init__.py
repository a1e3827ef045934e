"""Telemetry files, and the events and tests that go with them."""
