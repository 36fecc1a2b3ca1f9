"""Operation without end: policies that go on along a record, and learn from its past alone."""
