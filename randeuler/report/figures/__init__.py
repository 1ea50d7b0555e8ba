"""One function per figure, from a study's results to a sheet of panels."""
