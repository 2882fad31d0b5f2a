"""Finding, unpacking and loading files and databases, and writing tables back."""
