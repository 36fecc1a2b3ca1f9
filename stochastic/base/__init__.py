"""What every layer uses: errors, checked tables, time, and the printing of numbers."""
