"""What a computation runs under: its options, its deadline and its processes."""
