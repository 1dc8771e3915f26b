"""Tables from CSV files and workbooks, and the small files that are read as tables."""
