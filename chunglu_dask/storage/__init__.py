"""Parquet files, the manifest and export formats."""
