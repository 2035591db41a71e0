"""Buildings and routes, from the files that maps come in to the planner's geometry."""
