"""`compare-strata`: how many strata, by which rule."""
