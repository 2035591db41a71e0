"""The live run. `pipeline` is pure, and serves the replay of a recording too."""
