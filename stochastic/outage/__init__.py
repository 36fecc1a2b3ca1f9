"""How a site fares when its electric grid fails.

`courses` lays the weather out and finds where normal operation left the stores. `failures` says how
long each generating unit works, `island` decides one step without the grid, and `run` follows an
outage from every start. A batch has a row for each outage, and a column for each design.
"""
