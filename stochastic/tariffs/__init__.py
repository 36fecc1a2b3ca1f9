"""Charges that depend on a whole month of purchases.

A `tariff` states them, and a `calendar` says where each step falls. A `meter` bills purchases that
are known. `formulation` restates the same charges as states and prices, which `equations` writes.
"""
