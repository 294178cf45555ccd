"""The parts of `group`: evidence is pooled by group and minute, and incidents form from the groups that stand out."""
