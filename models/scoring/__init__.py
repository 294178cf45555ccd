"""From samples to scores and alarms, for many series at once."""
