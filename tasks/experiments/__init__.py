"""Experiments: one engine, and the tasks that it runs. docs/architecture.md has the picture."""
