"""Pages, tables and figures for readers."""
