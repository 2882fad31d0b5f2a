"""What a table's columns are for, by their names and by their values."""
