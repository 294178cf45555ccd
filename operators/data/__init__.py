"""What flows between the operators and what they keep: samples, keys, events, counts and stored state."""
