"""Windows of beats across chunks: the only place that knows about overlap."""
