"""The compiled loops over rows and bins. They take arrays, and know nothing of panels."""
