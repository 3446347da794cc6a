"""One module a format. The registry finds each module here that has a `FORMAT`."""
