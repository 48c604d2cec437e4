"""Read a table as people save it: its container, its layout, its columns and their cells."""
