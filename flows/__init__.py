"""Prefect flows and their task wrappers: wiring only."""
