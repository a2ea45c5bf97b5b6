"""Forms that are sparse plus low rank, and are never made dense."""
