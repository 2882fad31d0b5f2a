"""What a comparison found: tables, advice, figures and the HTML page."""
