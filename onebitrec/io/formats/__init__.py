"""From a file's bytes to a table: one parser for each format, and the search for a layout."""
