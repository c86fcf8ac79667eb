"""Reading the columns that a command needs from CSV, TSV, Parquet and xlsx files."""
