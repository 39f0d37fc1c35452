"""Simulated ECGs with known alternans."""
