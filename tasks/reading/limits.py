"""Sizes far above real use, past which a file is refused before it can exhaust memory."""

GIB = 1 << 30

MAX_FILE_BYTES = 4 * GIB
MAX_CHANNELS = 1024
# Recordings compress about 3 to 10 times. Small files may go past the ratio: a flat signal does.
MAX_GZIP_RATIO = 100
GZIP_ALLOWANCE_BYTES = GIB // 4


def max_decompressed_bytes(compressed_bytes: int) -> int:
    return min(MAX_FILE_BYTES, max(GZIP_ALLOWANCE_BYTES, MAX_GZIP_RATIO * compressed_bytes))
