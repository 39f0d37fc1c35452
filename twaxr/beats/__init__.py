"""From a `Recording` to aligned, classified and graded beats."""
