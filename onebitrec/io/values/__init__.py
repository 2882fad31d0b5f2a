"""What cells hold: ratings, times, and a catalogue's values."""
