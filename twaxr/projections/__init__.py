"""Mixes of the leads that separate alternans from noise, fitted to each window."""
