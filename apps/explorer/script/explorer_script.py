"""Streamlit runs this file as `__main__` for every view, so the import cannot be relative."""

from myodb.apps.explorer.app import main

if __name__ == "__main__":
    main()
