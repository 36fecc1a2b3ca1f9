"""How a site runs: devices, their model on a graph, methods and policies. Private."""
