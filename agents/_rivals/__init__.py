"""The learned controllers that papers compare with, for junctions of any shape."""
