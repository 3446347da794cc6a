"""The `myodb` command: one module for each subcommand."""
