"""The paper's experiments, on any fleet's readings. `run.run_study` does them all."""
