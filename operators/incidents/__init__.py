"""The machinery of `group`: evidence waits for its minute, groups are judged, and incidents form and page."""
