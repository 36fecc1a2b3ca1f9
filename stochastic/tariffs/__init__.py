"""Charges that depend on a whole month of purchases.

A `tariff` states them, a `calendar` says where each step falls, and an `account` joins the two. A
`meter` bills flows that are known. `formulation` restates the same charges as states and prices,
which `equations` writes.
"""
