"""The parts of `silent_errors.py`: inputs, an oracle that shares no code with pycum, a judge."""
