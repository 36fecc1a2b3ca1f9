"""Mixed-integer linear programs as arrays, and their solvers. It knows no microgrid."""
