"""Array tools that the methods share: cutting, stacking, mending and reshuffling beats."""
