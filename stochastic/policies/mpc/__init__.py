"""Rolling dispatch along a record: plan on forecasts, carry out on what came (Jin et al. 2017)."""
