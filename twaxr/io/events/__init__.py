"""Events in a record, such as a run of tachycardia: from annotations, and from tables."""
