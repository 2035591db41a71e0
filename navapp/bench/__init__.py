"""`navcore hil`: a drive through the emulators into `navcore run`, and the verdict."""
