"""Decides what each column of a file is. Readers call it through `channel_names.describe_channels`."""
