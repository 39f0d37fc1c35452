"""Readers. Each gives the same `Recording`, whatever the file format."""
