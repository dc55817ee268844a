"""A planner's questions: fade margin, availability and the longest path."""
