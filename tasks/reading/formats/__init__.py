"""One module a format, each exposing `FORMAT`."""
