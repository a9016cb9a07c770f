"""Workbooks, Parquet and the files of statistical packages."""
