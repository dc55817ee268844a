"""A planner's sheet of links."""
