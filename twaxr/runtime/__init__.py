"""Where and how work runs: compiling, workers, clusters and progress."""
