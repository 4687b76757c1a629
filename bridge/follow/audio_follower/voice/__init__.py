"""Follow a single voice, whose pitch may be far from the written one."""
