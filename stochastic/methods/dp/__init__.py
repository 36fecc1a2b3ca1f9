"""The method `dp`: its bound and its stop. The tables are made in `policies.dp`."""
