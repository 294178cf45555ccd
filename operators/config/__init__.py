"""What a user sets: options, rules and mute windows."""
