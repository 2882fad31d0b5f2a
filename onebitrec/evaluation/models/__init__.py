"""The models that can be compared, and the verbs by which they are called."""
