"""A warm start: what one drive learnt of the vehicle, put to the test of the next."""
