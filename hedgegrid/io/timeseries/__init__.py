"""From a column and its time stamps to a series at equal steps."""
