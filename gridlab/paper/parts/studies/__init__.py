"""The parts that go beyond the paper."""
