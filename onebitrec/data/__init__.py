"""Feedback as inequalities: the rows, their ids, and turning ratings into them."""
