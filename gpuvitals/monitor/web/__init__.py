"""The monitor's page, routes and metrics. Only `_server` and `_access` load without the extra `monitor`."""
