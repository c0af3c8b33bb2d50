"""One recipe over many files, for the command line and the panel."""
