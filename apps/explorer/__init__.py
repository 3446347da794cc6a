"""The explorer: a Streamlit app that reads a warehouse and never writes to it."""
