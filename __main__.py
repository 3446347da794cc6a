"""`python -m myodb` is the `myodb` command."""

from .apps.cli.main import main

main()
