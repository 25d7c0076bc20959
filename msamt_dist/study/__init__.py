"""The study file and the tables that go with it."""
