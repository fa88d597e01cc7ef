"""Speed and scale, measured beside their targets. No test depends on a clock."""
