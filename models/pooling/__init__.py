"""The mathematics of incidents: what a sample weighs, how a group pools and judges it, and a budget of pages."""
