"""Signal controllers behind one protocol."""
