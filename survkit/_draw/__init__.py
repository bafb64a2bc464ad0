"""What all figures share. Importing any of its modules loads matplotlib."""
