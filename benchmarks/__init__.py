"""Measurements behind docs/validation.md. Run them as `python -m benchmarks.NAME`."""
