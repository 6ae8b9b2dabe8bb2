"""The second stage: a dynamic model on (x, partition), and its estimation."""
