"""Everything that acts: processors, their tools, and the ways in."""
