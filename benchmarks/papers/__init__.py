"""The experiments of the five papers, rerun. See docs/papers.md."""
