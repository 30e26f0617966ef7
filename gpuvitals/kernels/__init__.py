"""The heavy arithmetic: one interface, several back ends."""
