"""The detectors. Each is a lazy function from a Dataset of beats to a Dataset of results."""
