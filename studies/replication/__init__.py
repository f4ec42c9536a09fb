"""The parts of `studies/replicate.py`: a module for each paper, and what they share."""
