"""What a problem's engine and its published methods both build on."""
