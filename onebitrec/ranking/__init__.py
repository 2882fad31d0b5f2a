"""Would they try it next? The signals behind a list, their blend, and the top n."""
