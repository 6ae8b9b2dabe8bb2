"""What q says about choices and moves: tests of it, and better columns for the sweep."""
