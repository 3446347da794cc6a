"""The script that Streamlit runs. It lies alone here because Streamlit puts its folder on `sys.path`."""
