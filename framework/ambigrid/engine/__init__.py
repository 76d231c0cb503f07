"""The parts that strategies are made of. Each is written once, for any model and any set."""
