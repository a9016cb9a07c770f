"""Which rows are units: not the titles, the column names, the footnotes or the totals."""
