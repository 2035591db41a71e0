"""`navcore availability`: routes through a city, assessed, written and reported."""
