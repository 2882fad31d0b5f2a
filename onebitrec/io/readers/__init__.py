"""One reader for each kind of table: ratings, pairs, views, titles and catalogues."""
