"""The monitor's page, routes and metrics. Only `_server` and `_address` load without the extra `monitor`."""
