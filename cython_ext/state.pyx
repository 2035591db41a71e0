"""The layout of the state vector. Its definition is in state.pxd."""
