"""Sizes far above real use, past which a file is refused before it can exhaust memory."""

GIB = 1 << 30

MAX_FILE_BYTES = 4 * GIB  # For a file that is read whole.
STREAMED_FROM_BYTES = 16 << 20
BLOCK_BYTES = 8 << 20
MAX_CHANNELS = 1024
MIN_RATE_HZ, MAX_RATE_HZ = 1e-6, 1e7
MAX_VARIABLES = 100_000
MAX_NESTING = 32
# Recordings compress about 3 to 10 times. Small files may go past the ratio: a flat signal does.
MAX_GZIP_RATIO = 100
MAX_STREAMED_RATIO = 10  # Past MAX_FILE_BYTES, where only the disk bounds a file.
GZIP_ALLOWANCE_BYTES = GIB // 4
READER_SECONDS = 5


def max_decompressed_bytes(compressed_bytes: int, is_streamed: bool = False) -> int:
    most = min(MAX_FILE_BYTES, max(GZIP_ALLOWANCE_BYTES, MAX_GZIP_RATIO * compressed_bytes))
    return max(most, MAX_STREAMED_RATIO * compressed_bytes) if is_streamed else most


def reader_memory_bytes(file_bytes: int) -> int:
    """Room for the libraries, the unpacked samples and three working copies."""
    return GIB // 2 + 4 * max_decompressed_bytes(file_bytes)


def reader_cpu_seconds(file_bytes: int) -> int:
    """Three seconds a MiB: the slowest library, XDF's, loops over the samples in Python."""
    return READER_SECONDS + 3 * (file_bytes >> 20)
