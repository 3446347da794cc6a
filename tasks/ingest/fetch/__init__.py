"""Public corpora, downloaded from pinned commits and checked against their checksums."""
