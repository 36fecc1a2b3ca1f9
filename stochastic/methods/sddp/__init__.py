"""The method `sddp`: its bounds and its stop. The cuts are made in `policies.cuts.training`."""
