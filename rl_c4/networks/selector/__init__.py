"""The networks of a learned selector."""
