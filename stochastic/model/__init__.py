"""From a step, to a stage, to a program on a graph, and back to a verified plan."""
