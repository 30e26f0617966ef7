"""Throughput and scaling on seeded workloads."""
