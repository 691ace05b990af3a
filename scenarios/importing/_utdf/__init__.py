"""Read the signal plans of a Synchro UTDF file into NEMA programs."""
