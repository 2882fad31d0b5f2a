"""From a file, an archive or a database to a table, and back."""
